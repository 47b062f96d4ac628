"""Steps 3 and 6: the flow between stations, and the rules at its decision points.

``discovery.py`` finds the flow, with pm4py's miner in ``heuristics_miner.py``. ``routing.py`` then
learns the rules: ``moves.py`` counts the moves, ``rules.py`` turns one station's into its rules,
and ``dead_ends.py`` makes sure that they lead out of the plant. ``memory.py`` gives rules cases,
where the ``clues.py`` of an order's past or attributes foretell its move.
"""
