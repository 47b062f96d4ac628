"""Columns of dates, times and durations, as people and systems write them."""
