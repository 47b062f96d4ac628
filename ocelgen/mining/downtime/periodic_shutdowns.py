"""When shutdowns recur: at a beat that the log shows, at a period of the calendar, or at random."""

import math
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.durations import DAY, format_duration
from ocelgen.logs.table import counted
from ocelgen.mining.downtime.shutdowns import Held, Shutdown
from ocelgen.mining.evidence import Finding
from ocelgen.model.distributions import Constant, Distribution, Exponential
from ocelgen.model.part import rounded
from ocelgen.stats.fitting import fit_best

# A beat has at least so many shutdowns, whose gaps differ from its period by this share at most.
_BEATS, _STEADY = 4, 0.06
# The periods at which maintenance is planned.
_USUAL = DAY * np.array([7, 14, 30, 91, 182, 365])
# So many stations that each stopped once, at different times, are keeping to a plan.
_MANY = 3


class Series(NamedTuple):
    """Shutdowns of one kind, and when each began. If the period is `assumed`, one was seen."""

    gap: Distribution
    duration: Distribution
    times: Floats
    period: Literal["seen", "assumed", "none"]
    busy_only: bool

    def is_like(self, other: "Series") -> bool:
        same_gap = math.isclose(self.gap.mean, other.gap.mean, rel_tol=_STEADY)
        as_long = math.isclose(self.duration.mean, other.duration.mean, rel_tol=0.3)
        return as_long and same_gap

    def finding(self, station: str) -> Finding:
        when = {"seen": "steadily", "assumed": "presumably", "none": "at random"}[self.period]
        gap, length = (format_duration(each.mean) for each in (self.gap, self.duration))
        what = "the operations under way stop" if self.busy_only else "the whole station stops"
        grounds = (
            f"{counted(len(self.times), 'time')}, most of its operations were held up together"
        )
        return Finding(
            "interruptions", station, f"{what} for {length}, {when} every {gap}", grounds
        )


def find_series(
    stations: Mapping[str, Held], since: float, until: float
) -> dict[str, list[Series]]:
    """By station. What the log leaves open at one is taken from the rest of the plant."""
    shutdowns = {name: held.shutdowns() for name, held in stations.items()}
    usual = _busy_only([each for own in shutdowns.values() for each in own], False)
    series, lone = {}, {}
    for name, own in shutdowns.items():
        series[name], lone[name] = _steady_series(own, _busy_only(own, usual), since, until)
    seen = [each for own in series.values() for each in own]
    single = {name: own[0] for name, own in lone.items() if len(own) == 1}
    for name in single if seen and _staggered([*single.values()]) else ():
        if gap := _assumed_gap(single[name], seen, since, until):
            busy_only = _busy_only(shutdowns[name], usual)
            series[name].append(_series(lone.pop(name), gap, "assumed", busy_only))
    patterns: list[Series] = []
    for each in (each for own in series.values() for each in own):
        patterns += [] if any(map(each.is_like, patterns)) else [each]
    for name, held in stations.items():
        for shutdown in lone.get(name, ()):
            held.alone[shutdown.rows] = True
        for pattern in (each for each in patterns if not any(map(each.is_like, series[name]))):
            if found := held.shutdowns_like(pattern.gap.mean, pattern.duration.mean):
                series[name].append(_series(found, pattern.gap, pattern.period, pattern.busy_only))
        if rest := [each for each in lone.get(name, ()) if held.alone[each.rows].all()]:
            held.alone[np.concatenate([each.rows for each in rest])] = False
            at_random = Exponential(mean_s=rounded((until - since) / len(rest)))
            series[name].append(_series(rest, at_random, "none", False))
    return series


def _steady_series(
    shutdowns: list[Shutdown], busy_only: bool, since: float, until: float
) -> tuple[list[Series], list[Shutdown]]:
    """The series whose period the log shows, and the shutdowns that are left."""
    series = []
    for pattern in (_beat, _calendar_beat):
        if shutdowns and (steady := pattern(shutdowns, since, until)).any():
            chosen, shutdowns = (list(compress(shutdowns, own)) for own in (steady, ~steady))
            gap = fit_best(np.diff(_times(chosen))).distribution
            series.append(_series(chosen, gap, "seen", busy_only))
    return series, shutdowns


def _assumed_gap(
    shutdown: Shutdown, seen: Sequence[Series], since: float, until: float
) -> Constant | None:
    """The shortest usual period that fits: it is the likeliest to have put one in the log."""
    # In some plants a period runs from the end of the last shutdown.
    from_end = [_off(each.gap.mean - each.duration.mean) < _off(each.gap.mean) for each in seen]
    periods = _USUAL + shutdown.length * (np.mean(from_end) > 0.5)
    stretch = max(shutdown.begin - since, until - shutdown.begin - shutdown.length)
    fitting = periods[(1 + _STEADY) * periods > stretch]
    return Constant(value_s=rounded(fitting[0])) if len(fitting) else None


def _times(shutdowns: Sequence[Shutdown]) -> Floats:
    return np.array([each.begin for each in shutdowns])


def _off(period: float) -> float:
    """How far a period is from the nearest usual one, as a share of that."""
    return float(np.abs(period / _USUAL - 1).min())


def _series(
    shutdowns: Sequence[Shutdown],
    gap: Distribution,
    period: Literal["seen", "assumed", "none"],
    busy_only: bool,
) -> Series:
    lengths = np.concatenate([each.lost if busy_only else [each.length] for each in shutdowns])
    return Series(gap, fit_best(lengths).distribution, _times(shutdowns), period, busy_only)


def _busy_only(shutdowns: Sequence[Shutdown], otherwise: bool) -> bool:
    """Whether resources that were free mostly went on working. There may have been none."""
    free, working = (sum(getattr(each, key) for each in shutdowns) for key in ("free", "working"))
    return 2 * working > free if free else otherwise


def _staggered(shutdowns: Sequence[Shutdown]) -> bool:
    """Those that began together had one cause, such as a power cut."""
    if len(shutdowns) < _MANY:
        return False
    apart = np.diff(np.sort(_times(shutdowns))) > 0.5 * np.median(
        [each.length for each in shutdowns]
    )
    return bool(apart.sum() + 1 >= _MANY)


def _calendar_beat(shutdowns: Sequence[Shutdown], since: float, until: float) -> NDArray[np.bool_]:
    """All of them, if they are too few for a beat, but a usual period apart throughout the log."""
    times, length = _times(shutdowns), np.mean([each.length for each in shutdowns])
    gaps = np.diff(times)
    steady = (
        len(gaps) > 0
        and min(_off(gaps.mean()), _off(gaps.mean() - length)) < _STEADY / 2
        and np.diff([since, *times, until - length]).max() < (1 + _STEADY) * gaps.min()
    )
    return np.full(len(times), steady)


def _beat(shutdowns: Sequence[Shutdown], since: float, until: float) -> NDArray[np.bool_]:
    """The longest chain with equal gaps, if it holds most of them and runs through the log."""
    times, span = _times(shutdowns), until - since
    best: list[int] = []
    for first in range(min(len(times), 3)):
        for second in range(first + 1, min(len(times), first + 4)):
            chain, period = [first, second], times[second] - times[first]
            while True:
                misses = np.abs(times - times[chain[-1]] - period)
                if not misses.min() < _STEADY * period:
                    break
                chain.append(int(misses.argmin()))
            if len(chain) > len(best) and (len(chain) + 1.5) * period > span:
                best = chain
    chosen = np.zeros(len(times), bool)
    chosen[best] = len(best) >= max(_BEATS, len(times) / 2)
    return chosen
