"""Synchronisation: from a log to the state of the plant."""
