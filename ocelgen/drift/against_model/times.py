"""Evidence from how long operations take."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ocelgen.arrays import Floats
from ocelgen.drift.against_model.blocking import new_blocking
from ocelgen.drift.against_model.signals import Checks, Signal, latest, totals
from ocelgen.drift.against_model.stop_lengths import longest_holds
from ocelgen.drift.change import Change, Revision
from ocelgen.durations import format_duration
from ocelgen.model.data import AnyModel
from ocelgen.model.distributions import Distribution, Moments
from ocelgen.model.edits.base import Edit, EditError
from ocelgen.model.edits.resources import SetResourceTimes
from ocelgen.model.part import rounded
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.work import can_be_blocked, clock_tick, worked_until
from ocelgen.stats.fitting import cumulative, fit_best

# A mined model is itself an estimate. Times within this share of the mean, or this many standard
# deviations, count as unchanged; and this share of them may come from a far wider distribution.
_OF_MEAN, _OF_SPREAD, _WIDER = 0.05, 0.1, 0.1
_FLOOR = 3.0
# Standard deviations beyond which an operation was interrupted.
_FAR = 5
#: Operations needed to refit a mean, to fit a distribution of their own, and to leave it at that.
_FOR_MEAN, _FOR_FAMILY, _SETTLED = 3, 30, 100


def time_signals(aligned: AlignedLog, worked: pd.DataFrame, checks: Checks) -> Iterator[Signal]:
    """For each resource: its latest operations are slower, faster or more erratic than modelled."""
    rows = worked[worked["start"] >= checks.since]
    slower, faster = _surprises(aligned, rows, rows["work"].to_numpy())
    # One stop can hold up two operations that overlap, so where there are stops two prove nothing.
    stopping = rows["station"].isin(list(longest_holds(aligned.model))).to_numpy()
    slower[stopping] = slower[stopping].clip(max=0.7 * _FLOOR)
    # The size of a normal score has mean 0.8 and standard deviation 0.6.
    erratic = (np.maximum(slower, faster).clip(0, 2.5) - 1) / 0.7
    ends = rows["end"].to_numpy()
    for resource, own in rows.groupby("resource", observed=True).indices.items():
        first, stop = latest(ends[own], checks)
        sums = [totals(each[own], first, stop) for each in (slower, faster, erratic)]
        readings = (np.stack(sums) / np.sqrt(np.maximum(stop - first, 1))).max(axis=(0, 2))

        def explain(check: int, own: Any = own, window: Any = (first[:, -1], stop[:, 0])) -> Change:
            recent = own[window[0][check] : window[1][check]]
            scores = np.stack([each[recent][::-1] for each in (slower, faster, erratic)])
            evidence = scores.cumsum(axis=1) / np.sqrt(np.arange(1, len(recent) + 1))
            # A large shift also makes the times look erratic.
            shifted = evidence[:2].max() >= min(evidence[2].max(), _FLOOR)
            length = (evidence[:2].max(axis=0) if shifted else evidence[2]).argmax() + 1
            return _changed(aligned, rows.iloc[own[window[1][check] - length :]], length, shifted)

        yield Signal("time", resource, readings, _FLOOR, explain)


def overrun_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """For each resource: the operation that it is on has already taken too long."""
    visits = aligned.visits
    single = {name for name, each in aligned.model.resources.items() if each.slots > 1}
    rows = visits[visits["leads"] & visits["start"].notna() & ~visits["resource"].isin(single)]
    rows = rows[~rows["station"].isin(can_be_blocked(aligned))].sort_values("start")
    start = rows["start"].to_numpy()
    usable = ((rows["timed_by"] >= 0) & (start >= checks.since)).to_numpy()
    # An order that went on without an end has lost a row.
    end = rows["end"].fillna(rows["start"].mask(rows["last"], np.inf)).to_numpy()
    running = {}
    for resource, own in rows.groupby("resource", observed=True).indices.items():
        current = own[np.maximum(np.searchsorted(start[own], checks.times, "right") - 1, 0)]
        busy = usable[current] & (start[current] < checks.times) & (checks.times < end[current])
        running[resource] = np.where(busy, current, -1)
    current = np.array(list(running.values()), int).reshape(-1, len(checks.times))
    busy, readings = current >= 0, np.zeros(current.shape)
    under_way = rows.iloc[current[busy]]
    so_far = worked_until(aligned, under_way, np.broadcast_to(checks.times, busy.shape)[busy])
    readings[busy] = np.nan_to_num(_surprises(aligned, under_way, so_far)[0])
    means, held = np.array([rule.duration.mean for *_, rule in aligned.time_rules]), 0 * readings
    held[busy] = np.nan_to_num(so_far - means[under_way["timed_by"]])

    def explain(resource: str, check: int) -> Change:
        row = rows.iloc[running[resource][check]]
        usual = aligned.time_rules[row["timed_by"]][2].duration.mean
        stay = np.array([checks.times[check]])
        work = worked_until(aligned, rows.iloc[[running[resource][check]]], stay)[0]
        words = f"from {format_duration(usual)} to over {format_duration(work)}"
        return Change(resource, "time", f"processing time {words}, still running", row["start"])

    # One surprise lasts as long as its stop, so where there are stops their length decides.
    holds = longest_holds(aligned.model)
    homes = {name: each.name for each in aligned.model.stations for name in each.resources}
    for resource, surprise, seconds in zip(running, readings, held, strict=True):
        if (home := homes.get(resource)) in holds:
            own = seconds * (surprise > _FLOOR)
            yield Signal(f"hold {home}", resource, own, holds[home], partial(explain, resource))
        else:
            yield Signal("time", resource, surprise, _FLOOR, partial(explain, resource))


def _spread(duration: Distribution) -> float:
    """Never 0, since times are measured in it."""
    return max(duration.spread, 0.01 * duration.mean, 1e-3)


def _surprises(aligned: AlignedLog, rows: pd.DataFrame, work: Floats) -> tuple[Floats, Floats]:
    """Normal scores of how long, and of how short, each time is for the model."""
    slower, faster, tick = np.zeros(len(rows)), np.zeros(len(rows)), clock_tick(aligned.visits)
    stations = {station.name: station for station in aligned.model.stations}
    interrupted = {
        name: each.breakdowns
        for name, each in aligned.model.resources.items()
        if each.breakdowns and each.breakdowns.when == "during_operation"
    }
    for position, own in rows.groupby("timed_by").indices.items():
        duration = aligned.time_rules[position][2].duration
        mean, spread = duration.mean, _spread(duration)
        # Rounding widens a distribution but moves no mean, so it matters to a narrow one only.
        margin = max(_OF_MEAN * mean, _OF_SPREAD * spread, tick - spread)
        times = work[own] + np.array([[-margin], [margin]])
        below = cumulative(duration, times)
        if stops := stations[aligned.time_rules[position][0]].interruptions:
            below += min(mean / stops.every_s, 1) * (
                cumulative(stops.duration, times - mean) - below
            )
        for name, failing in interrupted.items():
            hit = (rows["resource"].iloc[own] == name).to_numpy() * min(
                mean / failing.uptime.mean, 1
            )
            below += hit * (cumulative(failing.repair, times - mean) - below)
        below = (1 - _WIDER) * below + _WIDER * special.stdtr(4, (times - mean) / spread)
        scores = special.ndtri(below.clip(1e-7, 1 - 1e-7))
        slower[own], faster[own] = scores[0], -scores[1]
    return slower, faster


def _changed(aligned: AlignedLog, onwards: pd.DataFrame, seen: int, shifted: bool) -> Change:
    """`onwards` has a resource's operations from the change on, of which `seen` are known yet."""
    plain = _uninterrupted(aligned, onwards, seen) if shifted else np.ones(len(onwards), bool)
    onwards, seen = onwards[plain], int(plain[:seen].sum())
    rows = onwards.iloc[:seen]
    durations = [aligned.time_rules[position][2].duration for position in rows["timed_by"]]
    means, work = np.array([each.mean for each in durations]), rows["work"].to_numpy()
    if work.mean() > means.mean() and (blocked := new_blocking(aligned, rows)):
        return blocked
    if shifted:
        what, before, after = "processing time", means.mean(), work.mean()
    else:
        what = "spread of processing time"
        before, after = _spread(durations[-1]), np.sqrt(np.mean((work - means) ** 2))
    words = f"{what} from {format_duration(before)} to {format_duration(after)}"
    count = f"{len(rows)} operation{'s' * (len(rows) > 1)}"
    # The operations that raise an alarm are few, and were picked for being unusual.
    sizes = [
        3 * size for size in seen * 3 ** np.arange(5) if size < min(_SETTLED, len(onwards) / 3)
    ]
    return Change(
        rows["resource"].iloc[0],
        "time",
        f"{words} ({count})",
        rows["start"].min(),
        _RefitTimes(aligned, rows),
        tuple(
            Revision(onwards["end"].iloc[n - 1], _RefitTimes(aligned, onwards[:n])) for n in sizes
        ),
    )


def _uninterrupted(aligned: AlignedLog, rows: pd.DataFrame, seen: int) -> NDArray[np.bool_]:
    """At the pace of the first `seen`. The model keeps its stops, so new times lack them."""
    durations = [aligned.time_rules[position][2].duration for position in rows["timed_by"]]
    means, spreads = np.array([(max(each.mean, 1e-3), _spread(each)) for each in durations]).T
    work = rows["work"].to_numpy()
    pace = np.median((work / means)[:seen])
    stopping = rows["station"].isin(list(longest_holds(aligned.model))).to_numpy()
    return ~stopping | (work <= pace * (means + np.maximum(_FAR * spreads, means / 4)))


@dataclass(frozen=True, eq=False)
class _RefitTimes(Edit):
    aligned: AlignedLog
    rows: pd.DataFrame

    def apply(self, model: AnyModel) -> AnyModel:
        return _refit(self.aligned, self.rows, model)


def _refit(aligned: AlignedLog, rows: pd.DataFrame, model: AnyModel) -> AnyModel:
    """Give the resource time rules of its own: those it had, scaled to its latest operations."""
    if len(rows) < _FOR_MEAN or not rows["work"].any():
        raise EditError("There are too few operations to fit.")
    resource, work = rows["resource"].iloc[0], rows["work"].to_numpy()
    means = np.array([aligned.time_rules[at][2].duration.mean for at in rows["timed_by"]])
    factor = work.sum() / means.sum() if means.all() else np.nan
    variation = (work / means).std(ddof=1) / factor if means.all() else np.nan
    for name in rows["station"].unique():
        own = []
        for position, (where, _, rule) in enumerate(aligned.time_rules):
            if where != name or resource not in (rule.resources or [resource]):
                continue
            duration, sample = rule.duration, work[rows["timed_by"] == position]
            if len(sample) >= (_FOR_FAMILY if means.all() else 1):
                duration = fit_best(sample).distribution
            elif (mean := factor * duration.mean) > 0:
                # Few operations can show that the spread has grown, but not that it has shrunk.
                sd = mean * max(variation, _spread(duration) / duration.mean)
                duration = Moments(family="gamma", mean_s=rounded(mean), sd_s=rounded(sd))
            own.append(rule.model_copy(update={"duration": duration}))
        model = SetResourceTimes(name, resource, own).apply(model)
    return model
