"""Tells the orders that have left the plant from those still open when a log ends.

A log has no event for leaving: an order just falls silent. After each step some share of the orders
never goes on, be they finished, scrapped or abandoned, and the others go on after a silence. In
survival analysis this is a *cure model*. Bayes' rule then weighs two things. How often do orders
leave after that step? And if the order were to go on, how likely is so long a silence?

Both are estimated together, by expectation-maximisation. A silence that lasts to the end of the log
is censored, and counts among the others if its order is probably open. Without that, long silences
would seem rarer than they are. Where orders keep their turn, a silence is measured by how far the
order has been overtaken (``silences.py``), so that a queue or a holiday does not count against it.

Here a *task* is an operation at a station, and a *state* is a task at one step of one order type.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes
from ocelgen.history.silences import Silences, between_visits, in_queues, overtaken_by

# The rounds of expectation-maximisation.
_ROUNDS = 30
# Added to a task's counts of orders that left and that went on, so that neither is impossible.
_PSEUDO_ORDERS = 0.01
# The share that leaves from a task counts for so many orders of each of its states.
_TASK_ORDERS = 4
# The chance that an order is held up for longer than any before it, as by a breakdown.
_HELD_UP = 0.05
# Silences are counted in classes, each so many times as long as the one before.
_CLASS_RATIO = 2**0.5
# Being overtaken by less than this, in seconds, is not being overtaken. That is class 0.
_SAME_TIME = 1e-3
# Beyond the longest silence that ever ended, this share of the open orders goes on in each class.
_TAIL_HAZARD = 0.5
# What all tasks show together counts for so many silences of each task.
_POOLED_SILENCES = 1.0


@dataclass(frozen=True)
class OpenOrderSettings:
    """The thresholds by which an order's silence at the end of a log is judged."""

    #: A way on from a state is a usual one if at least so many orders took it...
    usual_way_orders: int = 5
    #: ...and at least this share of all that went on.
    usual_way_share: float = 0.1
    #: So many orders must have been through a task for the log to tell more than a model does.
    fewest_orders: int = 20
    #: Orders keep their turn after a task if overtaking made up at most this share of silences.
    most_overtaken_share: float = 0.25


class OpenChances(NamedTuple):
    """What a log says of its orders. Each array has an entry for each."""

    #: The chance that it is still in the plant.
    chance: Floats
    #: Whether that rests on enough orders, and on overtaking: of this order, or as a habit where it
    #: is. Otherwise a model's queues, in which orders keep their turn, tell more.
    is_telling: Flags


def has_left(visits: pd.DataFrame, settings: OpenOrderSettings) -> Flags:
    """Return for each order whether its last visit ended, and more likely than not was its exit."""
    now = visits["ended"].max()
    return _by_order(visits, [between_visits(visits)], now, settings).chance < 0.5


def open_chances(visits: pd.DataFrame, now: float, settings: OpenOrderSettings) -> OpenChances:
    """Return how likely each order is to be in the plant at the time `now`.

    Unlike `has_left`, this also doubts an order that joined a queue and was never started.
    """
    return _by_order(visits, [between_visits(visits), in_queues(visits)], now, settings)


def _by_order(
    visits: pd.DataFrame, kinds: list[Silences], now: float, settings: OpenOrderSettings
) -> OpenChances:
    """Judge each order by its present silence. One with none of these `kinds` is open."""
    order = visits["first"].cumsum().to_numpy() - 1
    chance = np.ones(order[-1] + 1)
    is_telling = np.zeros(len(chance), bool)
    for silences in kinds:
        silent_orders = order[silences.row[np.isnan(silences.until)]]
        if len(silent_orders):
            chance[silent_orders], is_telling[silent_orders] = _judge(silences, now, settings)
    at_work = order[_is_still_running(visits)]
    chance[at_work] = 1.0
    return OpenChances(chance, is_telling)


def _is_still_running(visits: pd.DataFrame) -> Flags:
    """Return for each visit whether it has no end, and its resource has started nothing since."""
    latest_start = visits["start"].groupby(codes(visits["resource"])).transform("max")
    return (visits["end"].isna() & (visits["start"] == latest_start)).to_numpy()


def _judge(silences: Silences, now: float, settings: OpenOrderSettings) -> OpenChances:
    """Return the verdict on each silence that lasts to the end of the log."""
    lasts = np.isnan(silences.until)
    task = silences.task
    seconds = np.fmin(silences.until, now) - silences.since
    overtaken = overtaken_by(silences, now, settings.usual_way_orders, settings.usual_way_share)
    time_overtaken = np.bincount(task, overtaken * ~lasts)
    time_silent = np.bincount(task, seconds * ~lasts)
    is_disorderly = (time_overtaken > settings.most_overtaken_share * time_silent)[task]
    # Where orders keep no turn, being overtaken says nothing that the clock does not say better.
    lengths = np.where(is_disorderly, seconds, overtaken)
    was_overtaken = overtaken > _SAME_TIME

    chance = _chance_of_going_on(silences, lengths, may_be_held_up=lasts & ~was_overtaken)
    has_enough = np.bincount(task)[task] >= settings.fewest_orders
    is_telling = has_enough & (is_disorderly | was_overtaken)
    return OpenChances(chance, is_telling[lasts])


def _chance_of_going_on(silences: Silences, lengths: Floats, may_be_held_up: Flags) -> Floats:
    """Return for each silence that lasts the chance that it will end, by the cure model.

    Those that `may_be_held_up` could all have one cause, so they are judged but are no evidence.
    """
    lasts = np.isnan(silences.until)
    in_classes = np.log(np.maximum(lengths / _SAME_TIME, 1)) / np.log(_CLASS_RATIO)
    classes = np.ceil(in_classes)
    shape = (silences.task.max() + 1, int(classes.max()) + 1)
    cells = np.ravel_multi_index((silences.task, classes.astype(np.intp)), shape)
    ended = np.bincount(cells[~lasts], minlength=np.prod(shape)).reshape(shape)
    # From here on, every array has one entry for each silence that lasts.
    cell = cells[lasts]
    rest_of_class = np.where(classes > 0, classes - in_classes, 1.0)[lasts]
    task = silences.task[lasts]
    state = silences.state[lasts]
    counts = ~may_be_held_up[lasts]
    through_task = np.bincount(silences.task, ~may_be_held_up)[task]
    others_through_state = np.bincount(silences.state, ~may_be_held_up)[state] - counts

    left = np.full(len(task), 0.5)
    censored = np.zeros(shape)
    for _ in range(_ROUNDS):
        left_from_task = np.bincount(task, left * counts)[task]
        task_rate = (left_from_task + _PSEUDO_ORDERS) / (through_task + 2 * _PSEUDO_ORDERS)
        # An order's own verdict is left out of its prior.
        others_left = np.bincount(state, left * counts)[state] - left * counts
        prior = (others_left + _TASK_ORDERS * task_rate) / (others_through_state + _TASK_ORDERS)
        stays = 1 - _hazards(ended, censored)
        outlasts = np.cumprod(stays, axis=1)
        so_long = outlasts.ravel()[cell] / stays.ravel()[cell] ** rest_of_class
        so_long = np.where(counts, so_long, np.maximum(so_long, _HELD_UP))
        left = prior / (prior + (1 - prior) * so_long)
        # Finished orders are so many that even a small chance for each would make up a long tail.
        open_weight = np.where(left < 0.5, 1 - left, 0.0) * counts
        censored = np.bincount(cell, open_weight, ended.size).reshape(shape)
    return 1 - left


def _hazards(ended: Ints, censored: Floats) -> Floats:
    """Return by task and class the chance that an open order, silent so far, goes on in it.

    This is the life-table form of Kaplan and Meier's estimate, from counts by task and class.
    """
    reached = np.cumsum((ended + censored)[:, ::-1], axis=1)[:, ::-1]
    # A silence is censored half-way through its class. In class 0 it has not been put to the test.
    share_untested = np.r_[1.0, np.full(ended.shape[1] - 1, 0.5)]
    at_risk = reached - share_untested * censored

    pooled = ended.sum(axis=0) / (at_risk.sum(axis=0) + _POOLED_SILENCES)
    beyond_longest = np.flatnonzero(pooled).max(initial=-1) + 1
    pooled[beyond_longest:] = _TAIL_HAZARD
    hazard = (ended + _POOLED_SILENCES * pooled) / (at_risk + _POOLED_SILENCES)
    hazard[:, beyond_longest:] = _TAIL_HAZARD
    return hazard
