"""From rows of events to one row for each operation."""
