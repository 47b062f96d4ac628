"""Runs that go on from a plant's state, for forecasts, routing decisions and samples.

Callers speak of orders and times here, and need to know no place of the net.
"""
