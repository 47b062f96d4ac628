"""How long each logged operation worked, in the terms of the model's time rules."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.history.shifts import local_origin, shift_clock
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.stats.fitting import cumulative
from ocelgen.stats.intervals import covering


def clock_tick(visits: pd.DataFrame) -> float:
    """The resolution of a log's times."""
    times = visits[["start", "end"]].to_numpy()
    times = times[~np.isnan(times)]
    return next((tick for tick in (60.0, 1.0) if not (times % tick).any()), 1e-3)


def worked_until(aligned: AlignedLog, rows: pd.DataFrame, until: Floats) -> Floats:
    """From each row's start, without pauses off shift, and divided by `pace` and `scale`."""
    model, start = aligned.model, rows["start"].to_numpy()
    work = until - start
    for name, resource in model.resources.items():
        if resource.calendar and resource.off_shift == "pause":
            own = (rows["resource"] == name).to_numpy() & ~np.isnan(work)
            ends = [shift_clock(model, name, aligned.origin, each[own]) for each in (start, until)]
            work[own] = ends[1] - ends[0]
        for pace in resource.pace:
            begin, end = pace.seconds(local_origin(model, aligned.origin))
            own = (rows["resource"] == name).to_numpy() & (begin <= start) & (start < end)
            work[own] /= pace.time_factor
    for position, (*_, rule) in enumerate(aligned.time_rules):
        if scale := rule.scale:
            own = (rows["timed_by"] == position).to_numpy()
            amounts = aligned.log.orders.reindex(columns=[scale.by])[scale.by]
            amounts = pd.to_numeric(amounts, errors="coerce").to_numpy(float, na_value=np.nan)
            factor = scale.intercept + scale.slope * amounts[rows["order"][own]]
            work[own] /= np.where(factor > 0, factor, np.nan)
    return work


def operations_worked(aligned: AlignedLog) -> pd.DataFrame:
    """The first order of each whole operation, with its `work`, by the time it ended.

    A blocked stay only bounds the work from above. There it is drawn from the model, below that
    bound: leaving such stays out would keep the long operations only.
    """
    visits = aligned.visits
    rows = visits.assign(blocked=_was_blocked(aligned))[visits["leads"] & (visits["timed_by"] >= 0)]
    work, rng = worked_until(aligned, rows, rows["end"].to_numpy()), np.random.default_rng(0)
    blocked = rows["blocked"].to_numpy() & (work > 0)
    for position in rows["timed_by"][blocked].unique():
        own = blocked & (rows["timed_by"] == position).to_numpy()
        duration = aligned.time_rules[position][2].duration
        grid = np.geomspace(1e-3, 1e3, 4000) * max(duration.mean, 1e-3)
        u = rng.random(own.sum()) * cumulative(duration, work[own])
        work[own] = np.minimum(work[own], np.interp(u, cumulative(duration, grid), grid))
    return rows.assign(work=work).dropna(subset="work").sort_values("end", kind="stable")


def can_be_blocked(aligned: AlignedLog) -> set[str]:
    """The stations that send orders to a finite buffer."""
    model = aligned.model
    finite: set[str | None] = {each.name for each in model.stations if each.buffer is not None}
    if _is_a_loop(model) and any(move.to in finite for rule in model.entry for move in rule.next):
        finite.add(None)  # A pallet that leaves the last station goes on to the first.
    return {name for name, _, rule in aligned.route_rules if finite & {m.to for m in rule.next}}


def _is_a_loop(model: Model) -> bool:
    return bool(model.releases.wip_limit and not model.releases.gap)


def _was_blocked(aligned: AlignedLog) -> NDArray[np.bool_]:
    """Whether an order left just as a place came free in the full buffer ahead."""
    model, visits = aligned.model, aligned.visits
    # Where the log does not say what lay ahead, it may have been.
    blocked = visits["last"] & ~visits["finished"] & visits["station"].isin(can_be_blocked(aligned))
    blocked, tick = blocked.to_numpy(copy=True), clock_tick(visits)
    for station in model.stations:
        if station.buffer is None or station.blocking != "after_service":
            continue
        rows = visits[visits["station"] == station.name]
        found = entering(rows, "start" if station.buffer else "end", tick)
        held = found["just_freed"] & (found["ahead"] >= (station.buffer or model.capacity(station)))
        blocked[rows.index[held & ~rows["first"]] - 1] = True
        if _is_a_loop(model):  # An order's pallet comes from the one that finishes just then.
            began = rows["began"][held & rows["first"]].to_numpy()
            handed = covering(began - tick, began + tick, visits["ended"].to_numpy()) > 0
            blocked |= handed & (visits["last"] & visits["finished"]).to_numpy()
    return blocked


def entering(rows: pd.DataFrame, frees: str, tick: float) -> pd.DataFrame:
    """What each of a station's orders found as it left for there.

    `ahead` counts the orders that held a place, which they do until their time `frees`, and
    `just_freed` says whether one of them was then giving it up.
    """
    entered = rows["left"].fillna(rows["began"]).to_numpy()
    freed = rows[frees].fillna(rows["ended"].mask(rows["last"], np.inf)).to_numpy()
    ahead = covering(entered, freed, entered - tick / 2)
    just_freed = covering(freed - tick / 2, freed + 1.5 * tick, entered) > 0
    return pd.DataFrame({"ahead": ahead, "just_freed": just_freed}, rows.index)
