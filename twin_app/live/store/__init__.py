"""The store: the SQLite file that holds everything the live twin knows.

``schema.sql`` has its tables, and `database` opens it. `events`, `models` and `history` have the
queries for the plant's events, the twin's models, and the results of its jobs.
"""
