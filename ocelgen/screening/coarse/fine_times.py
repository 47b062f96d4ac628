"""Draws times within the steps of a coarse clock that could have been the true ones.

Rounding leaves the mean of a duration as it was, but adds to its variance: operations that all take
36 seconds are logged as 0 or 1 minute. Too much variance makes a simulated queue too long. The
true variance still shows in how durations add up. If ten operations in a row always take 6
minutes, each is steady.

The method is stochastic EM. Each family of gaps (see ``precedence.py``) has a gamma distribution.
In turn, every event is moved within its tick by a Metropolis step, and the distributions are fitted
to the gaps that result. The random numbers have a fixed seed, so one log always gives one answer.
All times here are in steps of the clock.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.screening.coarse.precedence import NO_FAMILY, Precedence

# Every event is moved this often. A large log gets fewer sweeps, so that there are about
# `_MOST_MOVES` in all.
_SWEEPS = (40, 400)
_MOST_MOVES = 4_000_000
# Moves are of these standard deviations in turn, to suit both steady and variable gaps.
_STRIDES = (0.1, 0.3)
# The squared coefficient of variation that fitting starts from, and its limits.
_FIRST_VARIATION = 0.15
_VARIATIONS = (0.0025, 2.0)
# A family's variation is drawn towards that of all families, as if by this many more gaps.
_POOLED_GAPS = 10
# A family's mean moves by this share of its error in each sweep.
_MEAN_GAIN = 0.1
# A gap is a stop or a night, not of its family, beyond this many times (1 + the upper quartile).
_FENCE = 3
# No gap of a family is taken to be shorter than this.
_SHORTEST = 1e-3


def fine_times(events: Precedence) -> Floats:
    """Return a time for each event, from its tick up to the next, and NaN if it is not logged."""
    links = _links_between_free_events(events)
    is_free = ~np.isnan(events.tick) & ~events.is_prompt
    free_links = links[is_free[links["later"]]]
    times = _evenly_spaced(events.tick, free_links)
    if len(free_links):
        _sample(times, events, free_links)
    prompt_links = links[events.is_prompt[links["later"]]]
    prompt_times = pd.Series(times[prompt_links["earlier"]], prompt_links["later"])
    last_awaited = prompt_times.groupby(level=0).max()
    times[last_awaited.index] = last_awaited
    return times


def _links_between_free_events(events: Precedence) -> pd.DataFrame:
    """Return the links, sorted, with each prompt `earlier` event replaced by what it waited for."""
    direct = pd.DataFrame({"later": events.later, "earlier": events.earlier})
    onward = direct.rename(columns={"later": "prompt"})
    links = direct
    while (is_prompt := events.is_prompt[links["earlier"]]).any():
        through = links[is_prompt].rename(columns={"earlier": "prompt"}).merge(onward)
        links = pd.concat([links[~is_prompt], through[["later", "earlier"]]]).drop_duplicates()
    return links.sort_values(["later", "earlier"])


def _evenly_spaced(tick: Floats, links: pd.DataFrame) -> Floats:
    """Return first times that keep to the links: each chain of events is spread over its tick."""
    within = links[tick[links["later"]] == tick[links["earlier"]]]
    later = within["later"].to_numpy()
    earlier = within["earlier"].to_numpy()
    before = _longest_chains(earlier, later, len(tick))
    after = _longest_chains(later, earlier, len(tick))
    return tick + (before + 0.5) / (before + after + 1)


def _longest_chains(sources: Ints, targets: Ints, size: int) -> Ints:
    """Return for each event the most links in a row that lead to it."""
    length = np.zeros(size, np.int64)
    while (length[targets] <= length[sources]).any():
        np.maximum.at(length, targets, length[sources] + 1)
    return length


@dataclass(frozen=True)
class _Gaps:
    """The gaps of some `events`. Those that each waited for are in `awaited`, from `firsts` on."""

    events: Ints
    awaited: Ints
    firsts: Ints

    @classmethod
    def of(cls, links: pd.DataFrame) -> "_Gaps":
        events, firsts = np.unique(links["later"], return_index=True)
        return cls(events, links["earlier"].to_numpy(), firsts)

    def lengths(self, times: Floats) -> Floats:
        return times[self.events] - np.maximum.reduceat(times[self.awaited], self.firsts)


class _Families:
    """A gamma distribution for each family of gaps."""

    def __init__(self, events: Precedence, gaps: _Gaps) -> None:
        family = events.family[gaps.events]
        rounded = gaps.lengths(events.tick)
        upper_quartile = pd.Series(rounded).groupby(family).transform("quantile", 0.75).to_numpy()
        self._gaps = gaps
        self._is_member = (family != NO_FAMILY) & (rounded <= _FENCE * (1 + upper_quartile))
        self._family = pd.factorize(family[self._is_member])[0]
        self._sizes = np.bincount(self._family)
        # Half a tick is added, so that a family which never spans one has a short mean, and not 0.
        total = np.bincount(self._family, rounded[self._is_member])
        self._logged_mean = np.maximum(total, 0.5) / self._sizes
        self._mean = self._logged_mean.copy()
        # The log density of each event's gap is power * log(gap) - rate * gap: flat, if both are 0.
        self._power = np.zeros(len(events.tick))
        self._rate = np.zeros(len(events.tick))
        self._set(np.full(len(self._sizes), _FIRST_VARIATION))

    def log_density(self, gaps: _Gaps, times: Floats) -> Floats:
        """Return it for each of some gaps, up to a constant. A negative gap is impossible."""
        lengths = gaps.lengths(times)
        power = self._power[gaps.events]
        density = power * np.log(np.maximum(lengths, _SHORTEST)) - self._rate[gaps.events] * lengths
        return np.where(lengths > 0, density, -np.inf)

    def refit(self, times: Floats) -> None:
        """Fit each variance to these times, and steer each mean towards that of the log."""
        if not len(self._sizes):
            return
        lengths = self._gaps.lengths(times)[self._is_member]
        mean = np.bincount(self._family, lengths) / self._sizes
        squares = np.bincount(self._family, (lengths / mean[self._family] - 1) ** 2)
        pooled = np.median((squares / self._sizes)[self._family])
        variation = (squares + _POOLED_GAPS * pooled) / (self._sizes + _POOLED_GAPS)
        steered = self._mean * (self._logged_mean / mean) ** _MEAN_GAIN
        self._mean = np.clip(steered, self._logged_mean / 2, self._logged_mean * 2)
        self._set(np.clip(variation, *_VARIATIONS))

    def _set(self, variation: Floats) -> None:
        members = self._gaps.events[self._is_member]
        self._power[members] = (1 / variation - 1)[self._family]
        self._rate[members] = (1 / variation / self._mean)[self._family]


@dataclass(frozen=True)
class _Movers:
    """Events that can be moved at once, because no gap depends on two of them."""

    events: Ints
    gaps: _Gaps
    #: For each of the gaps, the position in `events` of the one that it depends on.
    mover_of_gap: Ints


def _sample(times: Floats, events: Precedence, links: pd.DataFrame) -> None:
    """Move the `times` of the linked events until they are a draw from the fitted distributions."""
    rng = np.random.default_rng(0)
    families = _Families(events, _Gaps.of(links))
    groups = _independent_movers(links, len(times), rng)
    affordable = _MOST_MOVES // sum(len(movers.events) for movers in groups)
    for sweep in range(int(np.clip(affordable, *_SWEEPS))):
        stride = _STRIDES[sweep % len(_STRIDES)]
        for movers in groups:
            old = times[movers.events]
            old_density = families.log_density(movers.gaps, times)
            # A move beyond the tick comes back in at its other side.
            new = events.tick[movers.events] + (old + rng.normal(0, stride, len(old))) % 1
            times[movers.events] = new
            gains = families.log_density(movers.gaps, times) - old_density
            gain = np.bincount(movers.mover_of_gap, gains)
            is_accepted: Flags = gain > -rng.standard_exponential(len(old))
            times[movers.events] = np.where(is_accepted, new, old)
        families.refit(times)


def _independent_movers(links: pd.DataFrame, size: int, rng: np.random.Generator) -> list[_Movers]:
    """Return the linked events in groups that can be moved at once, by Luby's algorithm."""
    with_gap = np.unique(links["later"])
    # Each `gap`, named by its event, depends on the `event` beside it.
    gap = np.r_[with_gap, links["later"]]
    event = np.r_[with_gap, links["earlier"]]
    priority = rng.permutation(size) + 1
    groups = []
    while len(event):
        is_chosen = np.zeros(size, bool)
        is_open = np.ones(len(event), bool)
        while is_open.any():
            highest = np.zeros(size, np.int64)
            np.maximum.at(highest, gap[is_open], priority[event[is_open]])
            is_beaten = np.isin(event, event[is_open & (priority[event] < highest[gap])])
            is_chosen[event[is_open & ~is_beaten]] = True
            shares_a_gap = np.isin(gap, gap[is_chosen[event]])
            is_open &= ~np.isin(event, event[shares_a_gap])
        taken = is_chosen[event]
        movers, mover_of_gap = np.unique(event[taken], return_inverse=True)
        gaps = _Gaps.of(links[links["later"].isin(gap[taken])])
        groups.append(_Movers(movers, gaps, mover_of_gap[gap[taken].argsort()]))
        gap = gap[~taken]
        event = event[~taken]
    return groups
