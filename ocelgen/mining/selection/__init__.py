"""Lets simulation judge what mining has proposed. ``loop.py`` runs these in turn:

1. ``replaying.py`` runs the log's releases through a model, and gives both sides as ``stays.py``.
2. ``misfit.py`` measures how far apart they are, and where.
3. ``selecting.py`` tries the other explanations that ``rivals.py`` lists, as far as
   ``budget.py`` allows, and keeps the best.
4. ``calibrating.py`` turns the waiting that is still missing into delay, with
   ``station_delays.py`` and ``reshaping.py``.
5. ``backtest.py`` tests the whole method on the log's later orders.
6. ``summary.py`` says what came of it.

The thresholds are in ``../settings/selection.py``.
"""
