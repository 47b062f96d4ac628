"""Which column of a table is which field of a log."""
