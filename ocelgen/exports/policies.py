"""The transitions of a stochastic Petri net, in terms of the engine's, which take no time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import or_
from typing import Any, Literal

from petri_sim import Expression, Input, Net, Output, colour, count, entered

Policy = Literal["race", "preselection"]

# The engine needs a weight above 0. With this one, a transition fires only if it has no rival.
_NO_WEIGHT = 1e-100


@dataclass(frozen=True)
class StochasticTransition:
    """It is immediate without a `delay`."""

    name: str
    delay: Expression | None
    priority: float
    weight: float
    inputs: Counter[str] = field(default_factory=Counter)
    outputs: Counter[str] = field(default_factory=Counter)
    inhibitors: dict[str, int] = field(default_factory=dict)


def add_transitions(net: Net, transitions: Sequence[StochasticTransition], policy: Policy) -> None:
    """Add the transitions to a net that has their places, and a colour `round`.

    Each keeps its name for the firing that makes its outputs.
    """
    immediate = sorted(
        {transition.priority for transition in transitions if transition.delay is None}
    )
    timed = sorted(
        {transition.priority for transition in transitions if transition.delay is not None}
    )
    for transition in transitions:
        inputs = [Input(place, weight) for place, weight in transition.inputs.items()]
        outputs = [Output(place, weight) for place, weight in transition.outputs.items()]
        choice: dict[str, Any] = {"inhibitors": transition.inhibitors}
        choice["weight"] = max(transition.weight, _NO_WEIGHT)
        if transition.delay is None:
            priority = 1 + immediate.index(transition.priority)
            net.transition(transition.name, inputs, outputs, priority=priority, **choice)
        elif policy == "preselection":
            under_way = net.place(f"[under way] {transition.name}")
            begun = Output(under_way, 1, delay=transition.delay)
            net.transition(f"[begin] {transition.name}", inputs, begun, priority=1, **choice)
            net.transition(transition.name, under_way, outputs, priority=2 + len(immediate))
        else:
            priority = timed.index(transition.priority) - len(timed)
            _add_racer(net, transition, inputs, outputs, priority=priority, **choice)


def _add_racer(
    net: Net,
    racer: StochasticTransition,
    inputs: list[Input],
    outputs: list[Output],
    **choice: Any,
) -> None:
    """A clock starts when the transition is enabled, and is void if it is disabled meanwhile.

    A token that is not ready cannot be withdrawn. So each clock carries the `round` in which it
    was set, and one from an earlier round is discarded when it rings.
    """
    name = racer.name
    idle = net.place(f"[idle] {name}", 1)
    armed = net.place(f"[armed] {name}")
    clock = net.place(f"[clock] {name}")
    setting = Output(clock, set={"round": entered(idle)}, delay=racer.delay)
    net.transition(
        f"[arm] {name}", idle, [armed, setting], reads=racer.inputs, inhibitors=racer.inhibitors
    )
    obstacles = [count(place) < weight for place, weight in racer.inputs.items()]
    obstacles += [count(place) >= limit for place, limit in racer.inhibitors.items()]
    if obstacles:
        net.transition(f"[disarm] {name}", armed, idle, guard=reduce(or_, obstacles))
    net.transition(f"[discard] {name}", clock, guard=colour("round") != entered(idle))
    net.transition(name, [clock, armed, *inputs], [Output(idle, 1), *outputs], **choice)
