"""Gauges: how a fixed number of units is shared out over time, by the tokens in some places."""

from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import State


@inlined
def update_gauges(state: State, where: int, change: int) -> None:
    """A token has entered (1) or left (-1) a place."""
    span = state.claims_of[where]
    for row in range(span.start, span.end):
        _regrant(state, row, change)


@called
def _regrant(state: State, row: int, change: int) -> None:
    claim = state.claims[row]
    now = state.clock[0].now
    state.shares[claim.share].claimed += change * claim.weight
    free = claim.units
    for number in range(claim.shares, claim.shares_end):
        share = state.shares[number]
        share.time += share.granted * (now - share.since)
        share.since = now
        share.granted = min(share.claimed, free)
        free -= share.granted
