"""What the commands write: tables, reports and notices."""
