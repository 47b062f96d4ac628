"""Works out when a resource could have started each operation, from completions alone.

Work is taken to start once the order is there and the resource is free. Two things must be found
for that, and both show in how the time to a completion depends on the queue:

- *Travel.* An order that finds the resource idle takes longer from its last completion to this one
  than an order in a backlog takes from the resource's last completion. The difference is travel.
- *Slots.* One name may stand for a bank of machines. A backlog then completes much faster than a
  lone order does, as with travel, but some completions also follow each other at once.

Of all travel times and numbers of slots, those are taken that leave the durations least variable.
A *run* is one operation of a resource, a batch counting as one. Times are in seconds.
"""

from dataclasses import dataclass

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints, quantile_of
from ocelgen.stats.intervals import covering

# With fewer runs than this to go by, a resource is one machine with no travel to it.
_FEWEST_RUNS = 30
# Speed: a resource is judged by at most this many of its first runs.
_MOST_RUNS = 3000
# Travel times are tried on a grid of this many, and then on as many around the best.
_TRAVEL_TIMES_TRIED = 12
# Travel must gain this in twice the log-likelihood, and be this share of a mean duration.
_LEAST_TRAVEL_GAIN = 12
_LEAST_TRAVEL_SHARE = 0.05
# At this low quantile of durations too, this share of the travel must show.
_QUICK_QUANTILE = 0.2
_QUICK_SHARE = 0.3
# A duration counts for no more than so many quartile ranges from the median, as it may hold a stop.
_FENCE_RANGES = 3
# A bank is suspected if a lone order takes this many times as long as one in a backlog...
_BANK_SPEED_UP = 1.3
# ...and this share of a backlog's completions come within `_AT_ONCE` of their mean interval.
_BANK_SHARE_AT_ONCE = 0.04
_AT_ONCE = 0.15
# Speed: at most this many numbers of slots are tried.
_SLOT_COUNTS_TRIED = 24
# Too few slots make operations end before they start. At most this share may.
_MOST_IMPOSSIBLE_SHARE = 0.02
# The spread of durations is read from orders that had been ready for this many travel times.
_SURELY_THERE = 1.5
_FEWEST_SURELY_THERE = 10


@dataclass(frozen=True)
class Runs:
    """The runs of one resource, in the order in which they ended."""

    #: When the run's last order was ready. NaN if that is not known.
    ready: Floats
    end: Floats
    #: Numbered from 0.
    kind: Ints
    #: Whether the order still had to get there when it was ready, as no arrival is logged.
    travels: Flags
    #: The last time up to the run's end at which the resource came back from time off, or -inf.
    reopened: Floats

    def first(self, count: int) -> "Runs":
        """Return the first so many."""
        return Runs(**{name: values[:count] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Server:
    """How a resource takes its orders."""

    slots: int = 1
    travel: float = 0.0

    def freed(self, runs: Runs) -> Floats:
        """Return when a slot came free for each run, or -inf. A bank serves in order of arrival."""
        freed = np.r_[np.full(self.slots, -np.inf), runs.end][: len(runs.end)]
        if self.slots == 1:
            return freed
        turn = np.fmin(runs.ready, runs.end).argsort(kind="stable").argsort()
        return freed[turn]

    def starts(self, runs: Runs) -> Floats:
        """Return when each run could start, or NaN if it is not known when its order was ready."""
        return np.maximum(runs.ready + self.travel * runs.travels, self.freed(runs))


def likeliest_server(runs: Runs) -> Server:
    """Return the slots and travel that explain a resource's completions best."""
    runs = runs.first(_MOST_RUNS)
    is_telling = Server().starts(runs) >= runs.reopened
    if is_telling.sum() < _FEWEST_RUNS:
        return Server()
    in_one_shift = runs.ready >= runs.reopened
    if in_one_shift.sum() >= _FEWEST_RUNS and _looks_like_a_bank(runs, is_telling):
        slots = _likeliest_slots(runs, in_one_shift)
        if slots > 1:
            return Server(slots, _likeliest_travel(runs, slots, in_one_shift))
    return Server(1, _likeliest_travel(runs, 1, is_telling))


def starts_of(runs: Runs, server: Server) -> Floats:
    """Return each run's start, time off aside. It is NaN where `ready` is.

    Travel varies too. So an order that found the resource idle is given only as much of its
    lateness in processing as makes its durations vary like those of a backlog.
    """
    start = server.starts(runs)
    freed = server.freed(runs)
    in_one_shift = start >= runs.reopened
    found_idle = in_one_shift & runs.travels & (start > freed)
    was_there = in_one_shift & (runs.ready + _SURELY_THERE * server.travel <= freed)
    if server.travel and min(found_idle.sum(), was_there.sum()) >= _FEWEST_SURELY_THERE:
        excess = np.zeros(len(start))
        excess[in_one_shift] = _excess((runs.end - start)[in_one_shift], runs.kind[in_one_shift])
        spread_ratio = excess[was_there].std() / max(excess[found_idle].std(), 1e-9)
        start = start + found_idle * max(0, 1 - spread_ratio) * excess
        start = np.maximum(start, np.maximum(runs.ready, freed))
    return np.minimum(start, runs.end)


def _excess(durations: Floats, kind: Ints) -> Floats:
    """Return by how much each duration exceeds the mean of its kind, with wild ones reined in."""
    low, median, high = np.quantile(durations, [0.25, 0.5, 0.75])
    reach = _FENCE_RANGES * (high - low) + abs(median)
    durations = np.clip(durations, median - reach, median + reach)
    means = np.bincount(kind, durations) / np.maximum(np.bincount(kind), 1)
    return durations - means[kind]


def _variance(runs: Runs, server: Server, is_telling: Flags) -> float:
    durations = (runs.end - server.starts(runs))[is_telling]
    return float((_excess(durations, runs.kind[is_telling]) ** 2).mean()) + 1e-9


def _likeliest_travel(runs: Runs, slots: int, is_telling: Flags) -> float:
    """Return the travel time that leaves durations least variable, or 0 if it gains little."""
    plain = Server(slots)
    durations = runs.end - plain.starts(runs)
    found_idle = is_telling & runs.travels & (runs.ready >= plain.freed(runs))
    if not found_idle.any():
        return 0.0

    def variance(travel: float) -> float:
        return _variance(runs, Server(slots, travel), is_telling)

    grid, spacing = np.linspace(
        0, np.median(durations[found_idle]), _TRAVEL_TIMES_TRIED, endpoint=False, retstep=True
    )
    rough = min(grid, key=variance)
    around = np.linspace(max(rough - spacing, 0), rough + spacing, _TRAVEL_TIMES_TRIED, False)
    travel = float(min(around, key=variance))
    gain = is_telling.sum() * np.log(variance(0) / variance(travel))
    is_long = travel >= _LEAST_TRAVEL_SHARE * np.median(durations[is_telling])
    if gain < _LEAST_TRAVEL_GAIN or not is_long:
        return 0.0
    # Travel delays every order. Stops and blocking delay only some, and leave the quickest alone.
    excess = _excess(durations[is_telling], runs.kind[is_telling])
    quick_if_idle = quantile_of(excess[found_idle[is_telling]], _QUICK_QUANTILE)
    was_there = runs.ready + travel <= plain.freed(runs)
    quick_in_backlog = quantile_of(excess[was_there[is_telling]], _QUICK_QUANTILE)
    return 0.0 if quick_if_idle - quick_in_backlog < _QUICK_SHARE * travel else travel


def _looks_like_a_bank(runs: Runs, is_telling: Flags) -> bool:
    """Return whether a backlog completes faster than a lone order, and at times two at once."""
    plain = Server()
    intervals = runs.end - plain.starts(runs)
    has_queued = runs.ready < plain.freed(runs)
    in_backlog = intervals[is_telling & has_queued]
    if len(in_backlog) < _FEWEST_RUNS:
        return False
    # In a large bank no order is ever alone, but the quickest stays are those without a wait.
    alone = intervals[is_telling & ~has_queued]
    quick_stay = np.quantile((runs.end - runs.ready)[is_telling], 0.1)
    lone_time = np.median(alone) if len(alone) >= _FEWEST_SURELY_THERE else quick_stay
    usual = np.median(in_backlog)
    at_once = (in_backlog < _AT_ONCE * usual).mean()
    return bool(lone_time >= _BANK_SPEED_UP * usual and at_once >= _BANK_SHARE_AT_ONCE)


def _likeliest_slots(runs: Runs, is_telling: Flags) -> int:
    """Return the number of slots that leaves durations least variable, and hardly any negative."""
    most_present = covering(runs.ready, runs.end, runs.ready[is_telling]).max(initial=1)
    counts = np.unique(np.geomspace(1, most_present, _SLOT_COUNTS_TRIED).round().astype(int))

    def is_possible(slots: int) -> bool:
        durations = (runs.end - Server(slots).starts(runs))[is_telling]
        return bool((durations < 0).mean() <= _MOST_IMPOSSIBLE_SHARE)

    def variance(slots: int) -> float:
        return _variance(runs, Server(slots), is_telling)

    possible = [int(slots) for slots in counts if slots > 1 and is_possible(slots)]
    return min(possible, key=variance, default=1)
