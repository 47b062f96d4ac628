"""Checks a model against a plant's log as time goes by. Start with `validator.py`."""
