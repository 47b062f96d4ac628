"""When resources were not working: breakdowns, maintenance, interruptions and shutdowns."""
