"""Finds time that a resource spends before an operation, and that the log does not show.

A *changeover* comes when some field, such as the order type, differs from that of the resource's
last run. It shows as longer start delays after a change than after none. *Handling* comes before
every operation, and shows as a start delay that nearly all runs have. Only runs whose order was
surely there are used, since the delay of any other may be travel.

This file decides where there are setups. ``setup_times.py`` fits their times.

A *run* is one operation of a resource, a batch counting as one. A *start delay* is the working time
from when an operation could have started, with its order ready and its resource free, until it did.
A run's `head_start` is how long its order had been ready when it could have started. The order is
`taken` when its setup or handling begins. Only *prompt* stations are searched: those whose
resources, as a rule, get on with waiting work.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.settings.waiting import SetupSettings
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.run_columns import differs_from_previous_run, of_previous_run
from ocelgen.mining.waiting.setup_times import fit_changeovers, fit_handling
from ocelgen.mining.waiting.start_delays import Pace, Paces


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
    stations = []
    if given.options.wants("setups"):
        stations = _setups_by_station(
            runs, source.kinds, paces, given.options.settings.waiting.setups
        )

    preparing = pd.Series(0.0, runs.index)
    changeover = pd.Series(False, runs.index)
    for setups in stations:
        preparing[setups.preparing.index] = setups.preparing
        changeover[setups.changeover.index] = setups.changeover
    taken = _when_taken(runs, preparing, paces.resolution)
    runs = runs.assign(preparing=preparing, taken=taken, changeover=changeover)
    return Result(
        findings=[finding for setups in stations for finding in setups.findings],
        visit_columns=columns_of(_with_columns_of_run(given.visits, runs)),
        run_columns=columns_of(runs),
    )


def _when_taken(runs: pd.DataFrame, preparing: pd.Series, resolution: float) -> pd.Series:
    """Return when each resource took its order, and began to prepare for it."""
    fills_the_delay = (runs["lag"] - preparing <= resolution / 2) & (preparing > 0)
    return (runs["start"] - preparing).mask(fills_the_delay, runs["could"])


def _with_columns_of_run(visits: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    of_run = runs.set_index("run")[["freed", "could", "taken", "preparing", "changeover"]]
    visits = visits.join(of_run, on="run")
    return visits.assign(changeover=visits["changeover"].eq(True))  # Some visits have no run.


@dataclass(frozen=True)
class _Field:
    """A column whose change from one run to the next may need a changeover."""

    column: str
    #: For every run of the plant: the value of the run before it, and whether its own differs.
    previous: pd.Series
    changed: pd.Series


@dataclass(frozen=True)
class _Contrast:
    """The test of one field at one station."""

    field: _Field
    #: Of the start delays being longer after a change of the field.
    p_value: float
    #: The start delays that were compared.
    start_delays: pd.Series


@dataclass(frozen=True)
class _StationSetups:
    """What was found at one station. The series have a value for each of its runs."""

    findings: list[Finding]
    changeover: pd.Series
    #: The time for changeover and handling: as seen, or else as usual.
    preparing: pd.Series


def _setups_by_station(
    runs: pd.DataFrame, columns: Sequence[str], paces: Paces, settings: SetupSettings
) -> list[_StationSetups]:
    """Return the setups of each station at which a start delay shows what the resource did."""
    fields = [
        _Field(column, of_previous_run(runs, column), differs_from_previous_run(runs, column))
        for column in columns
    ]
    starts_late = runs["lag"].to_numpy() > 0
    follows_a_run = of_previous_run(runs, "start").notna()
    needed = runs[[*columns, "ready", "lag", "head_start"]].assign(follows_a_run=follows_a_run)
    found = []
    for station, positions in runs.groupby("station", observed=True).indices.items():
        pace = paces.single_slot.get(station)
        if pace is None or not pace.prompt or not starts_late[positions].any():
            continue
        station_runs = needed.iloc[positions]
        found.append(
            _station_setups(station, station_runs, fields, pace, paces.resolution, settings)
        )
    return found


def _station_setups(
    station: str,
    runs: pd.DataFrame,
    fields: Sequence[_Field],
    pace: Pace,
    resolution: float,
    settings: SetupSettings,
) -> _StationSetups:
    """Return one station's handling, and its changeovers by the field that shows them best."""
    later_runs = runs[runs["follows_a_run"]]
    contrasts = [_contrast(field, later_runs, pace, resolution, settings) for field in fields]
    best = min(contrasts, key=lambda contrast: contrast.p_value)
    has_changeovers = best.p_value < CHANCE
    if has_changeovers:
        changeover = best.field.changed[runs.index]
        delays = best.start_delays
    else:
        changeover = pd.Series(False, runs.index)
        delays = _delays_with_order_there(later_runs, changeover, pace, resolution, settings)

    findings = []
    handling_time = 0.0
    handling = fit_handling(station, delays[~changeover[delays.index]], pace, resolution, settings)
    if handling is not None:
        finding = handling.finding
        if runs["ready"].notna().mean() <= settings.first_station_ready_share:
            finding = _doubted_if_steady(finding, len(delays) / len(runs), settings)
        findings.append(finding)
        handling_time = handling.mean
    preparing = pd.Series(handling_time, runs.index)

    if has_changeovers:
        column = best.field.column
        changes = pd.DataFrame({"after": best.field.previous[runs.index], "before": runs[column]})
        changes = changes.assign(duration=(delays - handling_time).clip(lower=0))[changeover]
        changeovers = fit_changeovers(station, column, changes, best.p_value, resolution, settings)
        findings.append(changeovers.finding)
        preparing[changeover] += changeovers.times
    return _StationSetups(findings, changeover, np.fmin(preparing, runs["lag"]))


def _doubted_if_steady(finding: Finding, share_seen: float, settings: SetupSettings) -> Finding:
    """Return a first station's handling, with a rival if it rests on most of the station's gaps.

    Such a station either never lacks an order, or gets one at a steady takt.
    """
    if share_seen < settings.short_gap_share_without_changes:
        return finding
    return finding._replace(rival="orders are released at a steady pace")


def _contrast(
    field: _Field, runs: pd.DataFrame, pace: Pace, resolution: float, settings: SetupSettings
) -> _Contrast:
    """Test for longer start delays after a change. The p-value is 1 unless they are much longer."""
    delays = _delays_with_order_there(runs, field.changed, pace, resolution, settings)
    changed = field.changed[delays.index]
    after_change = delays[changed]
    after_none = delays[~changed]
    if min(len(after_change), len(after_none)) < settings.fewest_delays:
        return _Contrast(field, 1.0, delays)
    long_after_change = after_change.quantile(settings.contrast_quantile)
    long_after_none = after_none.quantile(settings.contrast_quantile)
    if long_after_change <= settings.least_contrast * long_after_none + resolution:
        return _Contrast(field, 1.0, delays)
    test = stats.mannwhitneyu(after_change, after_none, alternative="greater")
    return _Contrast(field, float(test.pvalue), delays)


def _delays_with_order_there(
    runs: pd.DataFrame, changed: pd.Series, pace: Pace, resolution: float, settings: SetupSettings
) -> pd.Series:
    """Return the start delays of the runs whose order was surely at the station."""
    if pace.logged and not pace.long_travel:
        return runs["lag"].dropna()
    if runs["ready"].notna().mean() > settings.first_station_ready_share:
        return runs["lag"][runs["head_start"] > pace.long_travel].dropna()

    # At a first station nothing says when an order came, but the shortest gaps had one waiting.
    # Gaps after a change are judged apart from the others, since they hold the changeover.
    gaps = runs["lag"].dropna()
    after_change = changed[gaps.index]
    least_gap = gaps.groupby(after_change).transform("quantile", settings.least_gap_quantile)
    is_short = gaps <= settings.short_gap_factor * least_gap + 2 * resolution
    needed_share = settings.short_gap_share_without_changes
    if after_change.any():
        needed_share = settings.short_gap_share
    short_is_common = is_short.groupby(after_change).transform("mean") > needed_share
    return gaps[is_short & short_is_common]
