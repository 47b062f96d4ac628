"""Says which of a station's choices among waiting orders each dispatch rule explains.

Whenever a resource took an order, that order is paired with each rival: an order that was surely
waiting, and that the resource could have taken instead. A rule explains the choice if it puts no
rival first.

An order is `taken` when its resource takes it, before any setup. A station's *pace* gives the usual
and the long time of travel to it, after which an order is surely there.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes, combined
from ocelgen.history.attributes import column_of
from ocelgen.mining.settings.policies import DispatchSettings
from ocelgen.mining.waiting.start_delays import Pace

PRIORITY = column_of("priority")
DUE = column_of("due")
#: Each rule by its name in the report, with the keys that it sets in a station of the model.
#: Of rules that explain equally much, the earlier is taken.
RULES: dict[str, dict[str, Any]] = {
    "fifo": {},
    "lifo": {"dispatch": "lifo"},
    "priority, low first": {"dispatch": "priority"},
    "priority, high first": {"dispatch": "priority", "priority_first": "high"},
    "edd": {"dispatch": "edd"},  # Earliest due date.
    "spt": {"dispatch": "spt"},  # Shortest processing time.
    "cr": {"dispatch": "cr"},  # Critical ratio: the time until due, over the remaining work.
}

# Speed: of a station with more starts than this, an evenly spaced sample is looked at.
_MOST_STARTS = 3000
# Speed: mean times are put in the plant's order only if there are no more than this many.
_MOST_MEANS = 50


class Scores(NamedTuple):
    """How well each rule fits one station."""

    #: For each rule that the log has the data for, whether it explains each choice.
    explained: dict[str, Flags]
    #: For the mean times that "spt" must rank otherwise than they are, the time to go by.
    planned_times: dict[float, float]

    @property
    def choice_count(self) -> int:
        """How many choices were scored."""
        return len(self.explained["fifo"])

    def share(self, rule: str) -> float:
        """Return the share of the choices that a rule explains."""
        return self.explained[rule].mean()


class _Pairs(NamedTuple):
    """Pairs of visits, by position: one that a resource took, and a rival that stayed behind."""

    chosen: Ints
    rival: Ints

    def where(self, keep: Flags) -> "_Pairs":
        """Return the pairs whose flag is set."""
        return _Pairs(self.chosen[keep], self.rival[keep])


def score_rules(
    visits: pd.DataFrame,
    pace: Pace,
    batch_columns: Sequence[str],
    resolution: float,
    settings: DispatchSettings,
) -> Scores:
    """Return which choices each rule explains, from the visits of one station.

    Besides mining's columns, a visit has its mean processing time `expected`, the work `remaining`
    on its route, and whether it is still `waiting` at the end of the log. The orders of a batch
    agree in the `batch_columns`. `resolution` is the step of the log's times, in seconds.
    """
    visits = visits.sort_values("taken")
    pairs = _waiting_together(visits, pace, resolution)
    pairs = _with_eligible_rivals(pairs, visits, batch_columns)
    pairs = _without_phantom_rivals(pairs, visits, pace, resolution)

    planned_times = _planned_times(visits["expected"].to_numpy(), pairs, settings)
    travel_spread = pace.long_travel - pace.usual_travel
    arrival_tolerance = resolution / 2 + settings.travel_spreads * travel_spread
    rival_first = _puts_rival_first(pairs, visits, planned_times, arrival_tolerance)

    _, choice_of_pair = np.unique(pairs.chosen, return_inverse=True)
    explained = {
        rule: np.bincount(choice_of_pair, rival_first[rule]) == 0
        for rule in RULES
        if rule in rival_first
    }
    return Scores(explained, planned_times)


def _waiting_together(visits: pd.DataFrame, pace: Pace, resolution: float) -> _Pairs:
    """Pair each start with every order that was waiting then. `visits` are sorted by `taken`."""
    ready = visits["ready"].to_numpy()
    taken = visits["taken"].to_numpy()
    starts = np.flatnonzero(~np.isnan(taken))
    starts = starts[:: max(math.ceil(len(starts) / _MOST_STARTS), 1)]

    # An order is a rival from when it was surely there until it was surely taken.
    first_start = np.searchsorted(taken[starts], ready + pace.long_travel + resolution / 2)
    end_start = np.searchsorted(taken[starts], taken - resolution / 2)
    left_unseen = np.isnan(taken) & ~visits["waiting"]
    starts_missed = np.where(left_unseen, 0, np.maximum(end_start - first_start, 0))

    # Speed: this lists `range(first_start, end_start)` for every visit, without a loop.
    rival = np.repeat(np.arange(len(visits)), starts_missed)
    first_pair = starts_missed.cumsum() - starts_missed
    start_of_pair = np.repeat(first_start - first_pair, starts_missed) + np.arange(len(rival))
    return _Pairs(starts[start_of_pair], rival)


def _with_eligible_rivals(
    pairs: _Pairs, visits: pd.DataFrame, batch_columns: Sequence[str]
) -> _Pairs:
    """Return the pairs whose rival fits the same batch, and is not bound to another resource."""
    batch_group = combined(*(pd.factorize(visits[name])[0] for name in ("group", *batch_columns)))
    same_group = batch_group[pairs.rival] == batch_group[pairs.chosen]
    bound_to = visits["bound"].to_numpy()[pairs.rival]
    may_use_resource = (bound_to < 0) | (bound_to == codes(visits["resource"])[pairs.chosen])
    return pairs.where(same_group & may_use_resource)


def _without_phantom_rivals(
    pairs: _Pairs, visits: pd.DataFrame, pace: Pace, resolution: float
) -> _Pairs:
    """Return the pairs without the rivals that ever seem to wait beside an idle resource.

    No rule leaves a resource idle. Such an order was not there, and has lost a row of the log.
    """
    ready = visits["ready"].to_numpy()
    found_resource_idle = visits["freed"].to_numpy() < ready - resolution
    taken_on_arrival = visits["taken"].to_numpy() <= ready + pace.long_travel + resolution
    met_no_queue = found_resource_idle & taken_on_arrival
    phantoms = pairs.rival[met_no_queue[pairs.chosen]]
    return pairs.where(~np.isin(pairs.rival, phantoms))


def _puts_rival_first(
    pairs: _Pairs, visits: pd.DataFrame, planned_times: dict[float, float], arrival_tolerance: float
) -> dict[str, Flags]:
    """Return for each rule and each pair whether the rule would have taken the rival.

    Arrivals that are within `arrival_tolerance` seconds of each other may have been in any order.
    """
    chosen, rival = pairs
    ready = visits["ready"].to_numpy()
    came_earlier = ready[rival] < ready[chosen] - arrival_tolerance
    came_later = ready[rival] > ready[chosen] + arrival_tolerance

    def lowest_first(column: pd.Series) -> Flags:
        # An order without a value goes last, and ties go to the first to come.
        key = column.fillna(np.inf).to_numpy(float)
        return (key[rival] < key[chosen]) | ((key[rival] == key[chosen]) & came_earlier)

    rival_first = {
        "fifo": came_earlier,
        "lifo": came_later,
        "spt": lowest_first(visits["expected"].replace(planned_times)),
    }
    if PRIORITY in visits:
        priority = visits[PRIORITY]
        if priority.dtype == "category":
            priority = priority.cat.codes
        rival_first["priority, low first"] = lowest_first(priority)
        rival_first["priority, high first"] = lowest_first(-priority)
    if DUE in visits:
        rival_first["edd"] = lowest_first(visits[DUE])
        rival_first["cr"] = _rival_is_more_critical(pairs, visits)
    return rival_first


def _rival_is_more_critical(pairs: _Pairs, visits: pd.DataFrame) -> Flags:
    """Return for each pair whether the rival had the lower critical ratio, or either is unknown."""
    now = visits["taken"].to_numpy()[pairs.chosen]
    due = visits[DUE].to_numpy()
    work = np.maximum(visits["remaining"].to_numpy(), 1e-9)
    rival_ratio = (due[pairs.rival] - now) / work[pairs.rival]
    chosen_ratio = (due[pairs.chosen] - now) / work[pairs.chosen]
    return ~(rival_ratio >= chosen_ratio)


def _planned_times(
    expected: Floats, pairs: _Pairs, settings: DispatchSettings
) -> dict[float, float]:
    """Return the time that "spt" should go by, for each mean time that it should rank otherwise.

    The plant ranks orders by planned times, of which the `expected` ones are only estimates. So two
    close means change places where the longer nearly always went before the shorter.
    """
    means, mean_of_visit = np.unique(expected, return_inverse=True)
    count = len(means)
    if count > _MOST_MEANS:
        return {}
    cell_of_pair = mean_of_visit[pairs.chosen] * count + mean_of_visit[pairs.rival]
    went_before = np.bincount(cell_of_pair, minlength=count**2).reshape(count, count)

    def should_swap(ahead: int, behind: int) -> bool:
        if not means[behind] < settings.close_means_ratio * means[ahead]:
            return False
        needed = settings.swap_ratio * went_before[ahead, behind] + settings.swap_margin
        return went_before[behind, ahead] > needed

    # A bubble sort, since only neighbours can be compared.
    ranked = list(range(count))
    for _ in range(count):
        for place in range(count - 1):
            ahead, behind = ranked[place : place + 2]
            if should_swap(ahead, behind):
                ranked[place : place + 2] = behind, ahead
    return {means[mean]: means[place] for place, mean in enumerate(ranked) if mean != place}
