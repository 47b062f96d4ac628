"""Tells the orders that have left the plant from those still open when a log ends.

A log has no event for leaving: an order just falls silent. Bayes' rule weighs two things. How often
do orders leave after that step? And if the order were to go on, how likely is it to have been
silent for so long?

Here a *task* is an operation at a station, and a *state* is a task at one step of one order type.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.history.visits import gaps_after

# The rounds of expectation-maximisation.
_ROUNDS = 30
# Added to a task's counts of orders that left and that went on, so that neither is impossible.
_PSEUDO_ORDERS = 0.01
# Added to the count of longer gaps, so that no silence is impossible.
_PSEUDO_GAPS = 1e-3


@dataclass(frozen=True)
class OpenOrderSettings:
    """The thresholds by which an order's silence at the end of a log is judged."""

    #: A silence is compared with the gaps after the same task if there are so many, else with all.
    fewest_gaps: int = 20
    #: So many orders must have gone on from a state for a silent one to count as behind them.
    fewest_gone_on: int = 5
    #: A way on from a state is a usual one if at least so many orders took it...
    usual_way_orders: int = 5
    #: ...and at least this share of all that went on.
    usual_way_share: float = 0.1


class _Places(NamedTuple):
    """A number for the task, and one for the state, of each visit."""

    task: Ints
    state: Ints


def has_left(visits: pd.DataFrame, settings: OpenOrderSettings) -> Flags:
    """Return for each order whether it more likely left the plant than is still in it."""
    task = combined(codes(visits["station"]), codes(visits["operation"]))
    state = combined(task, codes(visits["order_type"]), visits["step"].to_numpy())
    places = _Places(task, state)
    silence_chance = _chance_of_silence(visits, places, settings)
    return _chance_of_having_left(visits, places, silence_chance) > 0.5


def _chance_of_having_left(visits: pd.DataFrame, places: _Places, silence_chance: Floats) -> Floats:
    """Return for each order the chance that its last visit in the log was its exit.

    The chance of leaving from a state and the set of orders that left depend on each other, so they
    are estimated together (expectation-maximisation).
    """
    last = visits["last"].to_numpy()
    has_end = visits["end"].notna().to_numpy()
    is_over = has_end | ~last
    # From here on, every array has one entry for each order, about its last visit.
    task = places.task[last]
    state = places.state[last]
    ended = has_end[last]
    through_task = np.bincount(places.task, is_over)[task]
    others_through_state = np.bincount(places.state, is_over)[state] - ended

    left = np.where(ended, 0.5, 0.0)
    for _ in range(_ROUNDS):
        left_from_task = np.bincount(task, left)[task]
        task_rate = (left_from_task + _PSEUDO_ORDERS) / (through_task + 2 * _PSEUDO_ORDERS)
        # An order's own verdict is left out of its prior. The task's rate counts as one order.
        others_left_from_state = np.bincount(state, left)[state] - left
        prior = (others_left_from_state + task_rate) / (others_through_state + 1)
        left = ended * prior / (prior + (1 - prior) * silence_chance)
    return left


def _chance_of_silence(
    visits: pd.DataFrame, places: _Places, settings: OpenOrderSettings
) -> Floats:
    """Return for each order the chance of no event up to the end of the log, were it to go on."""
    gaps = gaps_after(visits)
    went_on = gaps.notna()
    in_backlog = _is_in_backlog(visits, went_on, places.state, settings)
    may_wait_aside = _may_wait_aside(visits, went_on, places, settings)
    longer_gaps = _share_of_longer_gaps(visits, gaps, places.task, settings)
    return np.where(in_backlog | may_wait_aside, 1.0, longer_gaps)


def _share_of_longer_gaps(
    visits: pd.DataFrame, gaps: pd.Series, task: Ints, settings: OpenOrderSettings
) -> Floats:
    """Return for each order the share of gaps after its last task that outlast its silence."""
    last = visits["last"].to_numpy()
    last_task = task[last]
    silences = visits["ended"].max() - visits["ended"].to_numpy()[last]
    all_gaps = np.sort(gaps.dropna())
    if not len(all_gaps):
        return np.full(len(silences), _PSEUDO_GAPS)

    shares = np.ones(len(silences))
    for number, task_gaps in gaps.groupby(task):
        has_enough = task_gaps.count() >= settings.fewest_gaps
        compared = np.sort(task_gaps.dropna()) if has_enough else all_gaps
        silent_here = last_task == number
        longer = len(compared) - np.searchsorted(compared, silences[silent_here])
        shares[silent_here] = (longer + _PSEUDO_GAPS) / (len(compared) + _PSEUDO_GAPS)
    return shares


def _is_in_backlog(
    visits: pd.DataFrame, went_on: pd.Series, state: Ints, settings: OpenOrderSettings
) -> Flags:
    """Return for each order whether all that went on from its last state were ahead of it.

    Behind a growing backlog, silences are longer than any that has ended. So silence says nothing
    until an order that got as far, and later, has gone on.
    """
    last = visits["last"].to_numpy()
    ends_by_state = visits["end"].where(went_on).groupby(state)
    gone_on = ends_by_state.transform("count")[last]
    latest_end = ends_by_state.transform("max")[last]
    return ((gone_on >= settings.fewest_gone_on) & (latest_end <= visits["end"][last])).to_numpy()


def _may_wait_aside(
    visits: pd.DataFrame, went_on: pd.Series, places: _Places, settings: OpenOrderSettings
) -> Flags:
    """Return for each order whether one of its usual ways on is busy with orders ahead of it."""
    last = visits["last"].to_numpy()
    orders = pd.DataFrame({"state": places.state[last], "end": visits["end"].to_numpy()[last]})
    ways = _usual_ways(visits, went_on, places, settings)
    pairs = orders.reset_index().merge(ways, on="state")
    is_behind = pairs["end"].between(pairs["last_set_out"], pairs["last_served"])
    return orders.index.isin(pairs["index"][is_behind])


def _usual_ways(
    visits: pd.DataFrame, went_on: pd.Series, places: _Places, settings: OpenOrderSettings
) -> pd.DataFrame:
    """Return a row for each `state` and usual `next_task`.

    `last_set_out` is when an order last went that way, and `last_served` when one that did was last
    seen at the next task.
    """
    moves = pd.DataFrame(
        {
            "state": places.state,
            "next_task": np.roll(places.task, -1),
            "set_out": visits["end"],
            "served": visits["ended"].shift(-1),
        }
    )
    by_way = moves[went_on].groupby(["state", "next_task"])
    ways = by_way.agg(
        orders=("set_out", "size"), last_set_out=("set_out", "max"), last_served=("served", "max")
    )
    gone_on = ways["orders"].groupby("state").transform("sum")
    fewest_orders = np.maximum(settings.usual_way_orders, settings.usual_way_share * gone_on)
    return ways[ways["orders"] >= fewest_orders].reset_index()
