"""Rules whose nodes are searched for, then recorded and proven."""
