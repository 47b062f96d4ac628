"""When shutdowns recur: at a beat that the log shows, at a period of the calendar, or at random."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen.durations import DAY, format_duration
from ocelgen.logs.table import counted
from ocelgen.mining.evidence import Finding
from ocelgen.mining.families import fit_best
from ocelgen.mining.shutdowns import Shutdown
from ocelgen.mining.visits import Floats, rounded
from ocelgen.model.distributions import Constant, Distribution, Exponential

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
    shutdowns: Mapping[str, Sequence[Shutdown]], since: float, until: float
) -> dict[str, list[Series]]:
    """By station. What the log leaves open at one is taken from the rest of the plant."""
    usual = _busy_only([each for own in shutdowns.values() for each in own], False)
    series, lone = {name: list[Series]() for name in shutdowns}, {}
    for name, own in shutdowns.items():
        for pattern in (_beat, _calendar_beat):
            steady = pattern(own, since, until) if own else np.zeros(0, bool)
            if chosen := [each for each, kept in zip(own, steady, strict=True) if kept]:
                gap = fit_best(np.diff(_times(chosen))).distribution
                series[name].append(
                    _series(chosen, gap, "seen", _busy_only(shutdowns[name], usual))
                )
            own = [each for each, kept in zip(own, steady, strict=True) if not kept]
        if own:
            lone[name] = own
    seen = [each for own in series.values() for each in own]
    planned = bool(seen) and _staggered([own[0] for own in lone.values() if len(own) == 1])
    # In some plants a period runs from the end of the last shutdown.
    from_end = 2 * sum(_off(s.gap.mean - s.duration.mean) < _off(s.gap.mean) for s in seen) > len(
        seen
    )
    for name, own in lone.items():
        periods = _USUAL + from_end * own[0].length
        stretch = max(own[0].begin - since, until - own[0].begin - own[0].length)
        fitting = periods[(1 + _STEADY) * periods > stretch]
        if planned and len(own) == 1 and len(fitting):
            # The shortest period that fits is the likeliest to have put one in the log.
            gap, busy_only = (
                Constant(value_s=rounded(fitting[0])),
                _busy_only(shutdowns[name], usual),
            )
            series[name].append(_series(own, gap, "assumed", busy_only))
        else:
            gap = Exponential(mean_s=rounded((until - since) / len(own)))
            series[name].append(_series(own, gap, "none", False))
    return series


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
