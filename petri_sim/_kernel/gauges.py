"""Keeps gauges up to date. A gauge splits time among states, so that none counts twice.

A machine can be busy and off shift at once, so the times that tokens spend in those two places add
up to too much. A gauge has a fixed number of *units*, such as the machine's slots, and a list of
states, its *shares*. Each token in certain places *claims* some units for one share: so many as the
claim's *weight*. The shares are served in their order. Each is *granted* what it claims, or what
the earlier ones have left if that is less.

For example, an oven has 2 units. An order in it claims 1 for "working", the first share, and the
end of the shift claims 2 for "off shift". With one order inside after hours, each share is granted
1 unit, and in a minute each gains 60 unit-seconds.

Gauges are made by `Net.gauge` and read by `Simulation.sums`. They never affect a run.
"""

from petri_sim._kernel.jit import called, inlined
from petri_sim._kernel.layout import State


@inlined
def update_gauges(state: State, where: int, change: int) -> None:
    """Update all gauges for a token that enters (`change` 1) or leaves (-1) the place `where`."""
    span = state.claims_of[where]
    for row in range(span.start, span.end):
        _regrant(state, row, change)


@called
def _regrant(state: State, row: int, change: int) -> None:
    """Add or withdraw one token's claim, and share out all the units of its gauge afresh.

    `row` is the claim's row in `state.claims`. Earlier shares are served first.
    """
    claim = state.claims[row]
    now = state.clock[0].now
    state.shares[claim.share].claimed += change * claim.weight
    free = claim.units
    # `claim.share` is the one share that the token counts for. From `claim.shares` to
    # `claim.shares_end` are the rows of all the gauge's shares, in their order.
    for number in range(claim.shares, claim.shares_end):
        share = state.shares[number]
        # `time` is units times time, such as slot-seconds. Book the old grant before it changes.
        share.time += share.granted * (now - share.since)
        share.since = now
        share.granted = min(share.claimed, free)
        free -= share.granted
