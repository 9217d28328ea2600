"""What the commands are told: the options, their grammar and the cases that they stand for."""
