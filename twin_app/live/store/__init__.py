"""The SQLite file that holds everything the twin knows."""
