"""Why work started later than it could have: shifts, setups, blocking and travel.

An operation *could* start at the first moment on shift at which its order is ready and its resource
is free. Its **start delay** is the time from then until it did start. If an order is ready at 9:00,
its machine comes free at 9:20 and it starts at 9:25, then it queued for 20 minutes and its start
delay is 5. Queueing is never fitted: it comes out of the simulation. The start delay does not, so
the model needs a cause for it.

The first stages measure the start delays:

1. ``earliest_starts.py``: when each run's orders were ready, and when its resource came free.
2. ``calendars.py``: the resources' shifts, with ``shift_evidence.py`` and ``weeks.py``.
3. ``present_capacity.py``: which resources and slots the plant has at the end of the log.
4. ``start_delays.py``: each run's start delay, and what is usual at each station.

The others share them out. The order matters, because each stage sees only what those before it have
left unexplained:

5. ``closed_loop.py``: a first operation waited for a pallet to come round.
6. ``setups.py``: the resource was being changed over, or was handling the order.
7. ``buffers.py``: the next station had no room. The test is in ``full_station.py``.
8. ``../downtime/``: the resource was being maintained or repaired.
9. ``travel.py``: the order was still on its way. What even that leaves is a delay without a cause.

A *run* is one operation of a resource, a batch counting as one. The column of start delays is
called `lag`; ``../columns.py`` explains all the columns. The *resolution* is the step in which the
log's times are written. The thresholds are in ``../settings/waiting.py``.
"""
