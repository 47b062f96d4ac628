"""Checks a model against a plant's log as time goes by. Each kind of evidence has a file."""
