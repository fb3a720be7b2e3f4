"""A problem that runs an external program, and reads what it prints."""
