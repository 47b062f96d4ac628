"""Finds when resources were not working, and puts each stop down to a cause.

A log seldom says that a machine was down. It gives two kinds of evidence instead.

**A resource stood idle on shift while orders waited for it**, or a table of machine states lists
it as down. ``episodes.py`` gathers these stops, by the methods of ``stops.py``. Then:

- ``maintenance.py`` takes those that come after every so many orders. The search for that number
  is in ``maintenance_intervals.py``.
- ``breakdowns.py`` takes the rest as failures. Their uptime and repair time are fitted in
  ``breakdown_fitting.py``.

**An operation took far longer than its like.** ``held_up.py`` takes the lost time out of the
processing times, and ``stops_in_operations.py`` is the stage that explains it:

- ``shutdowns.py`` finds the moments at which most of a station's operations were held up together.
  ``periodic_shutdowns.py`` decides how those recur, with the tests of ``shutdown_periods.py``.
- ``interruptions.py`` takes the operations that were held up alone as random interruptions.

Shifts are no downtime: see ``waiting/calendars.py``.
"""
