"""Reading and writing event logs and orders files."""
