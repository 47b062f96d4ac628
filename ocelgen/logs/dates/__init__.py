"""Read columns of dates, times and durations, as people and systems write them.

`time_columns` is the way in, and uses `date_text` for dates that are spelled out. `lengths` handles
logs that give a duration in place of a start or an end.
"""
