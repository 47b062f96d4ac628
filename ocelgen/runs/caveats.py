"""What limits an answer, in sentences that travel with it."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ocelgen.durations import DAY
from ocelgen.errors import listing
from ocelgen.model.calendar import share_open, time_open, week_phase
from ocelgen.model.index import first_stations
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import unseen_in
from ocelgen.plant_model import Model
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.kpis.measures import Period, measure
from ocelgen.runs.kpis.settling import is_too_short, keeps_growing, orders_to_settle, overloaded
from ocelgen.runs.replications import Run
from ocelgen.times import to_seconds
from ocelgen.views import quality

# Less unexplained delay than this share of the cycle time moves no answer enough to mention.
_NOTABLE_DELAY = 0.05
# A load is far from the one seen if it is this many times as high, or as low.
_FAR = 1.25
# Fewer orders than this show no rate of their own.
_FEWEST_ORDERS = 30
# From this utilisation on, a station's queue is a notable part of the time spent there.
_QUEUES_FROM = 0.6
# A run is told to be short if it lacks this factor of the orders that the plant needs to settle.
_FAR_TOO_FEW = 3
# A caveat lists at most so many stations.
_NAMED = 4
_LEAD_TIMES_ONLY = (
    "The log's clock was too coarse to tell work from waiting. The model gives lead times at the "
    "log's load, and cannot say what more load or more machines would do."
)
_DOUBTS = {
    "not valid": "The model failed its check: it is not valid even for the log it was mined from.",
    "inconclusive": (
        "The model is not confirmed: its check on the log it was mined from was inconclusive."
    ),
}


def model_caveats(model: Model) -> list[str]:
    """Return what limits every answer of this model."""
    check = model.check
    caveats = []
    if check and check.verdict in _DOUBTS:
        caveats.append(f"{_DOUBTS[check.verdict]} {check.reason or ''}".strip())
    if check and check.backtest and quality.is_doubtful(check.backtest):
        caveats.append(quality.in_words(check.backtest))
    if check and check.lead_times_only:
        caveats.append(_LEAD_TIMES_ONLY)
    return [*caveats, *delay_caveats(model)]


def delay_caveats(model: Model) -> list[str]:
    """Return a caveat if much of the cycle time is `delay`. Without a `check`, if any is."""
    selection = model.check and model.check.selection
    taken = selection.taken if selection else ()
    delayed = [
        station.name
        for station in model.stations
        if station.delay or ("hidden-pools", station.name) in taken
    ]
    share = model.check.unexplained_share if model.check else 0.0
    if not delayed or 0 < share < _NOTABLE_DELAY:
        return []
    part = f"{share:.0%} of the cycle time" if share else "Part of the cycle time"
    effect = "the effect of a change in load or capacity is probably understated"
    if any(behaviour == "hidden-pools" for behaviour, _ in taken):
        effect = "it cannot say what more machines would do: they may all wait for the same people"
    return [
        f"{part} is unexplained delay (at {listing(delayed, _NAMED)}). The model does not know "
        f"its cause, so {effect}."
    ]


def first_wait_caveats(model: Model, utilisation: pd.Series) -> list[str]:
    """Return a caveat if a first station is busy enough to have a queue.

    It is for a model whose log did not show the arrivals there.
    """
    busy = [name for name in first_stations(model) if utilisation[name] >= _QUEUES_FROM]
    if not busy:
        return []
    return [
        f"The log does not show when orders reach {listing(busy, _NAMED)}, where they begin. So "
        "the wait there was neither mined nor checked, and may be far longer than "
        "any interval allows."
    ]


def order_caveats(model: Model, orders: pd.DataFrame | None, state: PlantState | None) -> list[str]:
    """Return what is new to the model, among the orders to come and those in the plant."""
    tables = [] if orders is None else [orders]
    if state and state.positions:
        rows = [
            {**position.fields, "order_type": position.order_type} for position in state.positions
        ]
        tables.append(pd.DataFrame(rows))
    return unseen_in(model, pd.concat(tables, ignore_index=True)) if tables else []


def run_caveats(experiment: Experiment, runs: Sequence[Run]) -> list[str]:
    """Return what limits the runs themselves: a plant that does not settle, or guessed releases."""
    caveats = _unsettled(experiment, runs)
    check = experiment.model.check
    if check and check.first_wait_unseen and experiment.orders is None:
        utilisation = measure(experiment, runs, Period())["utilisation"].mean()
        caveats += first_wait_caveats(experiment.model, utilisation)
    return caveats


def _unsettled(experiment: Experiment, runs: Sequence[Run]) -> list[str]:
    if stations := overloaded(experiment, runs):
        return [
            f"The plant is overloaded: work comes to {listing(stations, _NAMED)} faster than it "
            "is done there. Queues and cycle times then grow with the length of the run."
        ]
    orders = runs[0].finished[-1].sum()
    remedy = "Give a larger count or duration, or start from a log."
    if experiment.from_empty and is_too_short(runs) and orders > 1:
        return [
            "The run is too short to fill the plant, which starts empty, so its figures are not "
            f"those of a running plant. {remedy}"
        ]
    if keeps_growing(experiment, runs):
        return [
            "Ever more orders are in the plant, or wait to enter it: it is overloaded, or still "
            "filling. The figures then depend on the length of the run."
        ]
    if experiment.from_empty and _FAR_TOO_FEW * orders < orders_to_settle(experiment, runs):
        return [
            "The run is too short for the plant to settle, as a station is nearly full or its "
            f"shifts repeat only weekly. {remedy}"
        ]
    return []


def load_caveats(given: Model, model: Model, orders: pd.DataFrame | None) -> list[str]:
    """Return a caveat if `model` releases, or the `orders` come, at a load far from that seen.

    `model` is the one `given`, or a scenario of it. A model written by hand has seen no load.
    """
    if not given.is_estimated():
        return []
    seen = (given.check and given.check.releases_per_day) or given.releases_per_day()
    if orders is None:
        rate = model.releases_per_day()
        chance = 0.0
    else:
        rate = _orders_per_day(model, orders)
        chance = 2 / math.sqrt(max(len(orders), 1))  # Two standard errors of a Poisson count.
    advice = "The model was never checked there, and what limits the plant then may not be in it."
    if seen and rate and abs(math.log(rate / seen)) > math.log(_FAR) + chance:
        load = f"{rate:,.4g} orders a day" if rate < math.inf else "all orders at once"
        return [f"The load is far outside that seen: {load} against {seen:,.4g} a day. {advice}"]
    limit = model.releases.wip_limit
    usual = given.releases.wip_limit
    if not seen and limit and usual and abs(math.log(limit / usual)) > math.log(_FAR):
        return [
            f"The load is far outside that seen: {limit} orders in the plant against {usual}. "
            + advice
        ]
    return []


def _orders_per_day(model: Model, orders: pd.DataFrame) -> float | None:
    """The rate of the middle 90% of the orders, so that a stray release does not set it."""
    if len(orders) < _FEWEST_ORDERS:
        return None
    first = orders["release"].min()
    times = to_seconds(orders["release"], first)
    if name := model.releases.calendar:
        shifts = model.calendars[name]
        times = time_open(shifts, week_phase(first), times) / share_open(shifts)
    span = float(np.ptp(np.quantile(times, [0.05, 0.95])))
    return 0.9 * len(orders) * DAY / span if span else math.inf
