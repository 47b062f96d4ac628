"""Read and write event logs, and read the tables that go with them.

Start at `reading.read_log`, which returns an `event_log.EventLog`. On the way, `formats` turns a
file into a table, `meaning` finds which column is which, `dates` reads the times, and `operations`
pairs events into operations. `writing` and `exports` go back to a file.

`orders`, `states` and `observations` read orders, machine states and measured cycle times.
"""
