"""Unlogged time that a resource spends before an operation: changeovers, and handling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.history.attributes import field_of
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.start_delays import Pace, Paces, differs_from_last, previous
from ocelgen.model.edits.stations import SetHandling, SetSetup
from ocelgen.model.rules import SetupRule
from ocelgen.model.stations import Setup
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.splitting import split

_FEWEST = 5


@dataclass(frozen=True)
class Setups:
    """By station. `preparing` is each run's time for both: as seen, or else as usual."""

    preparing: pd.Series
    changeover: pd.Series
    findings: list[Finding] = field(default_factory=list)


@stage(
    behaviours="setups",
    takes=Columns(
        visits="run",
        runs=(
            "order order_type operation station resource run ready freed could start lag head_start"
        ),
    ),
    gives=Columns(
        visits="freed could taken preparing changeover", runs="taken preparing changeover"
    ),
)
def find_setups(given: Inputs, source: Source, paces: Paces) -> Result:
    """Find changeovers and handling, and give the time at which each order was really taken."""
    runs = source.attributes.added_to(given.runs)
    watched = paces.single_slot if given.options.wants("setups") else {}
    setups = _find_setups(runs, watched, source.kinds, paces.resolution)
    preparing = setups.preparing
    fills_delay = (runs["lag"] - preparing <= paces.resolution / 2) & (preparing > 0)
    taken = (runs["start"] - preparing).mask(fills_delay, runs["could"])
    runs = runs.assign(preparing=preparing, taken=taken, changeover=setups.changeover)
    of_run = runs.set_index("run")[["freed", "could", "taken", "preparing", "changeover"]]
    visits = given.visits.join(of_run, on="run")
    visits["changeover"] = visits["changeover"].eq(True)
    return Result(
        findings=setups.findings, visit_columns=columns_of(visits), run_columns=columns_of(runs)
    )


def _find_setups(
    runs: pd.DataFrame, paces: Mapping[str, Pace], fields: Sequence[str], resolution: float
) -> Setups:
    """Compare the lags after a change of each field with those after none.

    `paces` holds the stations to look at.
    """
    result = Setups(pd.Series(0.0, runs.index), pd.Series(False, runs.index))
    changes = {name: differs_from_last(runs, name) for name in fields}
    lasts = {name: previous(runs, name) for name in fields}
    first = previous(runs, "start").isna()
    needed, lagging = runs[[*fields, "ready", "lag", "head_start"]], runs["lag"].to_numpy() > 0
    for station, own in runs.groupby("station", observed=True).indices.items():
        if station not in paces or not paces[station].prompt or not lagging[own].any():
            continue
        rows = needed.iloc[own]
        tests = []
        for name in fields:
            changed = changes[name][rows.index]
            lags = _seen_lags(rows[~first[rows.index]], changed, paces[station], resolution)
            tests.append((_contrast(lags, changed[lags.index], resolution), name, lags))
        p_value, name, lags = min(tests, key=lambda test: test[0])
        changed = changes[name][rows.index] & (p_value < CHANCE)
        if not changed.any():
            lags = _seen_lags(rows[~first[rows.index]], changed, paces[station], resolution)
        usual = _handling(result, station, lags[~changed[lags.index]], paces[station], resolution)
        preparing = pd.Series(usual, rows.index)
        if changed.any():
            pairs = pd.DataFrame({"after": lasts[name][rows.index], "before": rows[name]})[changed]
            seen = pairs.assign(duration=(lags - usual).clip(lower=0)).dropna(subset="duration")
            preparing[changed] += _changeovers(
                result, station, name, seen, pairs, p_value, resolution
            )
        result.changeover[rows.index] = changed
        result.preparing[rows.index] = np.fmin(preparing, rows["lag"])
    return result


def _seen_lags(rows: pd.DataFrame, changed: pd.Series, pace: Pace, resolution: float) -> pd.Series:
    """The lags of the runs whose order was surely there."""
    if pace.logged and not pace.long_travel:
        return rows["lag"].dropna()
    if rows["ready"].notna().mean() > 0.2:
        return rows["lag"][rows["head_start"] > pace.long_travel].dropna()
    # At a first station nothing says when an order came, but the shortest gaps had one waiting.
    gaps = rows["lag"].dropna()
    kinds = changed[gaps.index]
    short = gaps <= 1.5 * gaps.groupby(kinds).transform("quantile", 0.1) + 2 * resolution
    crowded = short.groupby(kinds).transform("mean") > (0.2 if kinds.any() else 0.8)
    return gaps[short & crowded]


def _contrast(lags: pd.Series, changed: pd.Series, resolution: float) -> float:
    """The p-value of longer lags after a change, or 1 if they are not longer by much."""
    after_change, after_none = lags[changed], lags[~changed]
    if min(len(after_change), len(after_none)) < _FEWEST:
        return 1.0
    if after_change.quantile(0.85) <= 1.5 * after_none.quantile(0.85) + resolution:
        return 1.0
    return float(stats.mannwhitneyu(after_change, after_none, alternative="greater").pvalue)


def _ordinary(values: pd.Series, resolution: float) -> pd.Series:
    """Which values are not far above the rest: those are breakdowns or blocking."""
    low, high = values.quantile([0.25, 0.75])
    return values <= max(high + 4 * (high - low), 1.5 * high) + resolution


def _handling(
    result: Setups, station: str, lags: pd.Series, pace: Pace, resolution: float
) -> float:
    """Add a lag that nearly every operation has, and return its mean."""
    if len(lags) < _FEWEST or (lags > 0).mean() < 0.7 or lags.median() < 0.002 * pace.work:
        return 0.0
    fit = fit_best(lags[_ordinary(lags, resolution)].to_numpy())
    grounds = f"{(lags > 0).sum()} of {len(lags)} starts lag although the order was waiting"
    fits = ((f"{station}, handling", fit),)
    result.findings.append(
        Finding(
            "setups",
            station,
            f"handling: {fit.distribution}",
            grounds,
            fits,
            (SetHandling(station, fit.distribution),),
        )
    )
    return fit.distribution.mean


def _changeovers(
    result: Setups,
    station: str,
    name: str,
    seen: pd.DataFrame,
    pairs: pd.DataFrame,
    p_value: float,
    resolution: float,
) -> pd.Series:
    """Add the station's setup, and return its time for each of `pairs`."""
    by_pair = seen.groupby(["after", "before"], observed=True)["duration"]
    own = by_pair.transform(_ordinary, resolution).astype(bool) & (by_pair.transform("size") >= 8)
    seen = seen[own | _ordinary(seen["duration"], resolution)]
    rules, fits, times = [], [], seen["duration"].reindex(pairs.index)
    for conditions, values in split(seen, [("before",), ("after",), ("after", "before")]):
        fit = fit_best(values)
        sides: dict[str, Any] = {side: [value] for side, value in conditions.items()}
        rules.append(SetupRule(**sides, duration=fit.distribution, observations=len(values)))
        fits.append((", ".join([f"{station} setup", *rules[-1].conditions()]), fit))
        applies = (pairs[list(conditions)] == pd.Series(conditions, dtype=object)).all(axis=1)
        times = times.mask(times.isna() & applies, fit.distribution.mean)
    edit = SetSetup(station, Setup(by=field_of(name), times=rules))
    found = f"when {field_of(name)} changes: {rules[-1].duration}" + f", in {len(rules)} rules" * (
        len(rules) > 1
    )
    grounds = f"{len(seen)} changes lag more than other starts (p {p_value:.0e})"
    result.findings.append(Finding("setups", station, found, grounds, tuple(fits), (edit,)))
    return times
