"""Steps 1 and 2: from a log to the tables that every later stage reads.

The stages run in this order:

1. ``source.py`` turns the log into visits.
2. ``shared_resources.py`` forms the stations, with ``stations.py`` and ``shared_queues.py``.
3. ``orders.py`` marks the orders that the log cuts off, and numbers the steps of each, with
   ``route_steps.py``, ``consensus.py`` and ``route_matching.py``.
4. ``multigraph.py`` counts the moves between stations, and finds batches with ``runs.py``.
"""
