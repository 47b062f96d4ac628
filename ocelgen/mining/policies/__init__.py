"""Finds the rules behind a plant's decisions, by counting how many decisions each would explain.

- Which waiting order goes next: ``dispatch.py``, which scores rules with ``dispatch_scores.py``.
- Where an order goes: ``choice.py``. That is a choice between a station's free resources
  (``resource_choice.py``), or between parallel stations (``station_choice.py``).
"""
