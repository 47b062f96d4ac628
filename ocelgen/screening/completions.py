"""Gives durations to a log that has only the completions of its operations, or only their starts.

Work is taken to start as soon as the order is there and the resource is free and on shift. The
modules in ``coarse/`` find what that takes: travel, banks of machines and nights. What is left of
the time between two completions is processing, so unlogged setups and short stops become part of
it. That keeps each resource's load right. Only a time far beyond all others is taken for a stop.

A *run* is one operation of a resource, a batch counting as one. Times are in seconds.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, codes
from ocelgen.durations import format_duration
from ocelgen.errors import listing
from ocelgen.history.clock import Clock
from ocelgen.logs.event_log import EventLog
from ocelgen.screening.coarse.ends import estimated_ends
from ocelgen.screening.coarse.nights import Nights, find_nights, starts_on_shift, time_off_within
from ocelgen.screening.coarse.partial_reports import join_partial_reports
from ocelgen.screening.coarse.servers import Runs, Server, likeliest_server, starts_of
from ocelgen.screening.coarse.ties import in_usual_sequence
from ocelgen.screening.coarse.timeline import clock_step, timeline_of, with_times
from ocelgen.screening.mended import Mended
from ocelgen.stats.outliers import far_longer

# In a log that has starts, a resource needs this many completions without any to count as one that
# logs none. Fewer may be lost rows.
_FEWEST_COMPLETIONS = 20
# Completions are booked together if they are within this share of a long interval between two...
_TOGETHER = 0.02
_LONG_INTERVAL_QUANTILE = 0.9
# ...and the resource runs batches if this share are. On a bank of machines few are, by chance.
_BATCH_SHARE = 0.15
# Without a release, an operation is given this quantile of the intervals between completions. Those
# of a backlog are durations, and the longer ones hold idle time too.
_BACKLOG_QUANTILE = 0.3


def estimate_starts(log: EventLog) -> Mended | None:
    """Return the log with the starts or the ends that it does not record, or None if it has both.

    Single lost times are left missing.
    """
    operations = log.operations
    if operations["end"].isna().all():
        return _with_ends(log)
    if not _lacks_starts(operations).any():
        return None
    log, notes = join_partial_reports(log, _lacks_starts(operations)) or Mended(log, [])
    step = clock_step(log)
    if step:
        log = in_usual_sequence(log) or log
    rows = timeline_of(log)
    lacking = rows[_lacks_starts(log.operations)]
    if lacking.empty:
        return None
    lacking = lacking.assign(run=_runs_of(lacking, step))
    runs, servers, nights = _started_runs(lacking, Clock(log.first, rows["end"].max()))

    start = runs["start"][lacking["run"]].to_numpy()
    if step:  # An estimate is no finer than the clock, and rounding is mended later.
        start = (start / step).round() * step
    rows.loc[lacking.index, "start"] = np.fmin(np.fmax(start, lacking["ready"]), lacking["end"])
    names = tuple(log.operations["resource"].cat.categories[list(servers)])
    log = replace(log, reading=replace(log.reading, without_starts=names))
    return Mended(with_times(log, rows), _notes(log, lacking, servers, nights) + notes)


def _lacks_starts(operations: pd.DataFrame) -> Flags:
    """Return which operations are completions on a resource that logs no starts."""
    resource = codes(operations["resource"]) + 1
    has_start = operations["start"].notna().to_numpy()
    is_completion = operations["end"].notna().to_numpy() & ~has_start & (resource > 0)
    if not is_completion.any() or not has_start.any():
        return is_completion
    logs_none = np.bincount(resource, has_start) == 0
    has_enough = np.bincount(resource, is_completion) >= _FEWEST_COMPLETIONS
    return is_completion & (logs_none & has_enough)[resource]


def _runs_of(rows: pd.DataFrame, step: float) -> pd.Series:
    """Return a number for each completion, which those of one batch share. It rises with time."""
    rows = rows.sort_values(["resource", "end", "ready"])
    resource = rows["resource"]
    interval = rows["end"].groupby(resource).diff()
    long_interval = interval.groupby(resource).transform("quantile", _LONG_INTERVAL_QUANTILE)
    is_together = interval <= _TOGETHER * long_interval
    # An order that came only after the last completion was not in that batch.
    is_together &= ~(rows["ready"] >= rows["end"] - interval)
    is_common = is_together.groupby(resource).transform("mean") >= _BATCH_SHARE
    if step:
        # On a coarse clock, operations in a row end in one tick too, but then often in the next.
        in_next_tick = (interval / step).round() == 1
        is_common &= in_next_tick.groupby(resource).transform("mean") < _BATCH_SHARE
    return (~(is_together & (is_common | ((interval == 0) & (not step))))).cumsum()


def _started_runs(
    rows: pd.DataFrame, clock: Clock
) -> tuple[pd.DataFrame, dict[int, Server], list[Nights]]:
    """Return the runs of some completions, each with a `start`, and what was found on the way."""
    runs = (
        rows.assign(travels=rows["arrive"].isna())
        .groupby("run")
        .agg(
            resource=("resource", "first"),
            kind=("kind", "first"),
            ready=("ready", "max"),
            travels=("travels", "any"),
            end=("end", "min"),
        )
    )
    freed = runs.groupby("resource")["end"].shift()
    runs["start"] = np.fmax(runs["ready"], freed)
    all_nights = find_nights(runs, clock)
    runs["reopened"] = -np.inf
    for nights in all_nights:
        members = runs["resource"].isin(nights.resources)
        runs.loc[members, "reopened"] = nights.last_morning(runs["end"][members].to_numpy())

    servers = {}
    for resource, table in runs.groupby("resource"):
        resource_runs = Runs(
            ready=table["ready"].to_numpy(),
            end=table["end"].to_numpy(),
            kind=pd.factorize(table["kind"])[0],
            travels=table["travels"].to_numpy(),
            reopened=table["reopened"].to_numpy(),
        )
        servers[resource] = likeliest_server(resource_runs)
        runs.loc[table.index, "start"] = starts_of(resource_runs, servers[resource])
    runs["time_off"] = 0.0
    for nights in all_nights:
        members = runs["resource"].isin(nights.resources)
        runs.loc[members, "start"] = starts_on_shift(runs[members], nights)
        runs.loc[members, "time_off"] = time_off_within(runs[members], nights)
    runs["start"] = _starts_after_stops(runs)
    runs["start"] = runs["start"].fillna(_starts_without_release(runs, freed))
    return runs, servers, all_nights


def _starts_after_stops(runs: pd.DataFrame) -> pd.Series:
    """Return the starts, with those of far too long runs put off: the resource stood still first.

    A run that ends just as another does may have been blocked instead, and is left as it is.
    """
    started = runs.dropna(subset="start")
    worked = started["end"] - started["start"] - started["time_off"]
    is_long, usual = far_longer(worked.to_numpy(), pd.factorize(started["kind"])[0])
    is_stop = is_long & ~runs["end"].duplicated(keep=False)[started.index]
    later = np.fmax(started["end"] - usual, started["reopened"])
    return np.fmax(runs["start"], later[is_stop].reindex(runs.index))


def _starts_without_release(runs: pd.DataFrame, freed: pd.Series) -> pd.Series:
    """Return a start for each run as if it were not known when its order was ready."""
    interval = runs["end"] - freed
    known = (runs["end"] - runs["start"]).groupby(runs["kind"])
    in_backlog = interval.groupby(runs["kind"]).transform("quantile", _BACKLOG_QUANTILE)
    is_mostly_known = known.transform("count") >= _FEWEST_COMPLETIONS
    usual = known.transform("median").where(is_mostly_known, in_backlog)
    return np.fmax(runs["end"] - usual.fillna(0), freed)


def _notes(
    log: EventLog, lacking: pd.DataFrame, servers: dict[int, Server], all_nights: list[Nights]
) -> list[str]:
    names = log.operations["resource"].cat.categories
    where = "The log has completions only"
    if log.operations["start"].notna().any():
        where = f"Only completions are logged on {listing(names[list(servers)])}"
    notes = [
        f"{where}, so {len(lacking)} starts are estimated: work is taken to begin once the order "
        "is there and the resource is free. Setups, short stops and waits for an operator cannot "
        "be told from processing, so they count as such, and utilisations may be too high."
    ]
    banks = [f"{names[at]} ({server.slots})" for at, server in servers.items() if server.slots > 1]
    if banks:
        notes.append(
            f"By their completions, these work on several orders at once: {listing(banks)}."
        )
    journeys = [
        f"{names[at]} ({format_duration(server.travel)})"
        for at, server in servers.items()
        if server.travel
    ]
    if journeys:
        notes.append(
            "An order takes longer at an idle resource than in a backlog. The difference is taken "
            f"for travel to: {listing(journeys)}."
        )
    if all_nights:
        resting = sorted(names[at] for nights in all_nights for at in nights.resources)
        notes.append(
            f"Hours in which nothing is ever completed are time off on: {listing(resting)}."
        )
    if unreleased := int(lacking["ready"].isna().sum()):
        notes.append(
            f"{unreleased} orders have no release in the log. The wait for their first operation "
            "is unknown and left out of cycle times, and its length is a guess from the shorter "
            "intervals between completions. Export a row for each release."
        )
    return notes


def _with_ends(log: EventLog) -> Mended | None:
    """Return a log of starts only with estimated ends, or None if no start bounds another."""
    rows = timeline_of(log)
    ends: Floats = estimated_ends(rows)
    if np.isnan(ends).all():
        return None
    note = (
        f"The log has starts only, so {np.count_nonzero(~np.isnan(ends))} ends are estimated from "
        "when the order and the resource started their next operations. Each resource is taken to "
        "be one machine. Travel, setups and short stops cannot be told from processing, and a "
        "resource that seldom has a queue may seem slower than it is."
    )
    return Mended(with_times(log, rows.assign(end=ends)), [note])
