"""Turns the status with which the kernel gave up into an error that says why, and where.

The faults are an impossible delay or branch, firing without end at one instant, too many tokens,
and deadlock. The message names the transition at fault, or the places most involved.
"""

from collections.abc import Sequence

import numpy as np

from petri_sim._errors import SimulationError
from petri_sim._kernel import layout
from petri_sim._kernel.layout import Array, State
from petri_sim._kernel.loop import advance


def diagnose(
    status: int, state: State, places: Sequence[str], transitions: Sequence[str]
) -> SimulationError:
    """Return the error for a kernel `status` that ends the run, for the caller to raise.

    `places` and `transitions` are the names, in the kernel's order. To find the places of an
    endless loop, it fires some more transitions, and so changes `state`.
    """
    when = f"at time {state.clock['now'][0]:g}"
    if status in (layout.BAD_DELAY, layout.BAD_BRANCH):
        fault = {
            layout.BAD_DELAY: "a delay is negative, infinite or not a number",
            layout.BAD_BRANCH: "a branch's selector is not the position of one of its options",
        }[status]
        name = transitions[state.clock["last"][0]]
        return SimulationError(f"Transition {name!r}, {when}: {fault}.")
    counts = state.places["token_count"]
    if status == layout.ENDLESS:
        counts = _traffic(state)
        message = (
            f"Transitions fire without end {when}, through {{}}. Give one in the loop a delay."
        )
    elif status == layout.NO_TOKEN_ROOM:
        message = (
            f"Runaway growth {when}: tokens pile up in {{}}. "
            "If so many are expected, raise max_tokens."
        )
    else:
        counts = counts * state.places["must_empty"]
        message = f"Deadlock {when}: tokens cannot leave {{}}."
    involved = [index for index in np.argsort(-counts, kind="stable") if counts[index] > 0]
    shown = ", ".join(
        repr(places[index]) + ("" if status == layout.ENDLESS else f" ({counts[index]})")
        for index in involved[:8]
    )
    return SimulationError(
        message.format(shown or "no place"), tuple(places[index] for index in involved)
    )


def _traffic(state: State) -> Array:
    """Run an endless loop a little further, and return how many tokens entered each place."""
    before = state.places["entered"].copy()
    state = state._replace(transitions=state.transitions.copy())  # Forks share the original.
    state.transitions["recorded"] = False
    # Restart the count of firings at this instant, or the kernel would give up again at once.
    state.clock["instant_start"] = state.clock["firings"]
    state.clock["traced"] = 0
    advance(state, state.clock["now"][0], 10_000)
    return state.places["entered"] - before
