"""Puts the model's downtime into the net: failures, maintenance, dated stops and shutdowns.

A `Downtime` is one kind of stop, and its *trigger* says what sets it off. It acts in one of two
ways, and each has one entry point:

- It keeps work from starting: `between_operations.add_downtime` gives it places and transitions.
- It `preempts`, and so stretches an operation: `within_operations.with_downtime` adds to the delay.

Both modules have a table from the class of a trigger to a function. A new kind of stop is a trigger
in ``model/downtime.py``, and a function in one of these tables.
"""
