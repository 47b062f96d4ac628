"""Scenarios: files of changes to a model, which are run side by side and ranked."""
