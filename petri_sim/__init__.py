"""Timed coloured Petri nets, and an engine that simulates them. It knows nothing of factories.

A `Net` has places, which hold tokens, and transitions, which move them. Every token carries a few
named numbers, its *colours*. A transition fires in no time: its tokens are in their next places at
once, but are not *ready* to be taken again until its delay has passed. A `Simulation` runs a net.
Here one server works through three orders::

    net = Net()
    net.place("queue", 3)
    net.place("busy")
    net.transition("start", "queue", "busy", inhibitors={"busy": 1}, delay=5)
    net.transition("finish", "busy")
    Simulation(net).run().now  # 15.0

The full semantics are in ``docs/engine.md``.
"""

from petri_sim._distributions import (
    Constant,
    Distribution,
    Empirical,
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
    Weibull,
)
from petri_sim._errors import NetError, SimulationError
from petri_sim._expressions import (
    Expression,
    changed,
    colour,
    count,
    draw,
    entered,
    lookup,
    maximum,
    minimum,
    now,
    pick,
    poisson,
    quantile,
    since,
    switch,
    where,
    working_time,
)
from petri_sim._net import Branch, Input, Net, Output, Token, Transition
from petri_sim._replication import replicate
from petri_sim._simulation import Firing, Simulation, Sums, Totals, Trace
from petri_sim._tasks import as_task, report_progress, running_on, spread, watching

__all__ = [
    "Branch",
    "Constant",
    "Distribution",
    "Empirical",
    "Exponential",
    "Expression",
    "Firing",
    "Gamma",
    "Input",
    "Lognormal",
    "Net",
    "NetError",
    "Normal",
    "Output",
    "Simulation",
    "SimulationError",
    "Sums",
    "Token",
    "Totals",
    "Trace",
    "Transition",
    "Triangular",
    "Uniform",
    "Weibull",
    "as_task",
    "changed",
    "colour",
    "count",
    "draw",
    "entered",
    "lookup",
    "maximum",
    "minimum",
    "now",
    "pick",
    "poisson",
    "quantile",
    "replicate",
    "report_progress",
    "running_on",
    "since",
    "spread",
    "switch",
    "watching",
    "where",
    "working_time",
]
