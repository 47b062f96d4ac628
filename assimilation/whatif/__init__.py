"""Scenarios: edits to a model, run side by side and ranked."""
