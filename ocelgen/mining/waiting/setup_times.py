"""Fits the times of handling and of changeovers to the start delays that ``setups.py`` picks.

A start delay far above the rest holds a breakdown or blocking too. It is left out of the fit, so
that later stages can explain it.

*Handling* comes before every operation, and a *changeover* only after a change, as of order type. A
*start delay* is the working time from when an operation could have started, with its order ready
and its resource free, until it did. A *run* is one operation of a resource, a batch counting as
one. A station's *pace* is its usual times of work and of travel to it. A *finding* is a behaviour
proposed for the model: the edits that put it in, and the evidence.
"""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ocelgen.history.attributes import field_of
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.waiting import SetupSettings
from ocelgen.mining.waiting.start_delays import Pace
from ocelgen.model.edits.stations import SetHandling, SetSetup
from ocelgen.model.rules import SetupRule
from ocelgen.model.stations import Setup
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.splitting import split

# A changeover's time may depend on the value changed to, the value changed from, or both.
_FACTORS = [("before",), ("after",), ("after", "before")]


@dataclass(frozen=True)
class Handling:
    """The time that a station needs before every operation."""

    finding: Finding
    #: In seconds.
    mean: float


@dataclass(frozen=True)
class Changeovers:
    """The time that a station needs when a field changes."""

    finding: Finding
    #: The seconds that each change took: as seen, or else the mean of the rule that applies.
    times: pd.Series


def fit_handling(
    station: str, start_delays: pd.Series, pace: Pace, resolution: float, settings: SetupSettings
) -> Handling | None:
    """Return the handling, if nearly all these start delays of runs without changeover show one."""
    if len(start_delays) < settings.fewest_delays:
        return None
    starts_late = start_delays > 0
    if starts_late.mean() < settings.least_handled_share:
        return None
    if start_delays.median() < settings.least_handling_share_of_work * pace.work:
        return None
    fit = fit_best(start_delays[_is_ordinary(start_delays, resolution, settings)].to_numpy())
    finding = Finding(
        "setups",
        station,
        f"handling: {fit.distribution}",
        f"{starts_late.sum()} of {len(start_delays)} starts lag although the order was waiting",
        fits=((f"{station}, handling", fit),),
        edits=(SetHandling(station, fit.distribution),),
    )
    return Handling(finding, fit.distribution.mean)


def fit_changeovers(
    station: str,
    column: str,
    changes: pd.DataFrame,
    p_value: float,
    resolution: float,
    settings: SetupSettings,
) -> Changeovers:
    """Return the changeovers of a station at which a change of `column` is known to need one.

    `changes` has a row for each. As in a `SetupRule`, it comes `after` one value and `before`
    another. Its `duration` is NaN if that was not seen. The `p_value` goes into the finding.
    """
    seen = _without_outliers(changes.dropna(subset="duration"), resolution, settings)
    times = seen["duration"].reindex(changes.index)
    rules = []
    fits = []
    for conditions, durations in split(seen, _FACTORS):
        fit = fit_best(durations)
        sides: dict[str, Any] = {side: [value] for side, value in conditions.items()}
        rule = SetupRule(**sides, duration=fit.distribution, observations=len(durations))
        rules.append(rule)
        fits.append((", ".join([f"{station} setup", *rule.conditions()]), fit))
        applies = (changes[list(conditions)] == pd.Series(conditions, dtype=object)).all(axis=1)
        times = times.mask(times.isna() & applies, fit.distribution.mean)

    field = field_of(column)
    found = f"when {field} changes: {rules[-1].duration}"
    if len(rules) > 1:
        found += f", in {len(rules)} rules"
    finding = Finding(
        "setups",
        station,
        found,
        f"{len(seen)} changes lag more than other starts (p {p_value:.0e})",
        fits=tuple(fits),
        edits=(SetSetup(station, Setup(by=field, times=rules)),),
    )
    return Changeovers(finding, times)


def _without_outliers(
    changes: pd.DataFrame, resolution: float, settings: SetupSettings
) -> pd.DataFrame:
    """Return the changes whose time is ordinary among all, or among those of a common pair."""
    by_pair = changes.groupby(["after", "before"], observed=True)["duration"]
    ordinary_for_pair = by_pair.transform(_is_ordinary, resolution, settings).astype(bool)
    pair_is_common = by_pair.transform("size") >= settings.fewest_changes_of_pair
    ordinary_overall = _is_ordinary(changes["duration"], resolution, settings)
    return changes[(ordinary_for_pair & pair_is_common) | ordinary_overall]


def _is_ordinary(times: pd.Series, resolution: float, settings: SetupSettings) -> pd.Series:
    """Return which times are not far above the rest: those are breakdowns or blocking."""
    low, high = times.quantile([0.25, 0.75])
    longest = max(high + settings.outlier_spreads * (high - low), settings.outlier_factor * high)
    return times <= longest + resolution
