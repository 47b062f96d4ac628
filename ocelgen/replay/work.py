"""How long each logged operation worked, in the terms of the model's time rules.

From start to end, a logged operation may also have paused off shift, run at another pace, or been
blocked by a full buffer. What is left without those can be set against its rule's distribution.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, known
from ocelgen.history.shifts import local_origin, shift_clock
from ocelgen.model.distributions import Distribution
from ocelgen.model.rules import Scale
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.stats.fitting import cumulative
from ocelgen.stats.intervals import covering

# A log's clock ticks in minutes or in seconds, or else is taken to tick in milliseconds.
_COARSE_TICKS = (60.0, 1.0)
_FINEST_TICK = 1e-3
# A distribution is inverted on these multiples of its mean.
_GRID = np.geomspace(1e-3, 1e3, 4000)
# An order that is let into a buffer is logged up to so many ticks after the place came free.
_TICKS_TO_ENTER = 1.5


def clock_tick(visits: pd.DataFrame) -> float:
    """Return the resolution of a log's times, in seconds."""
    times = known(visits[["start", "end"]].to_numpy())
    for tick in _COARSE_TICKS:
        if not (times % tick).any():
            return tick
    return _FINEST_TICK


def worked_until(aligned: AlignedLog, rows: pd.DataFrame, until: Floats) -> Floats:
    """Return the seconds of work in each of some visits, from its start to its time `until`.

    Pauses off shift are left out, and the rest is divided by the model's `pace` and `scale`.
    """
    model = aligned.model
    start = rows["start"].to_numpy()
    work = until - start
    for name, resource in model.resources.items():
        if resource.off_shift == "pause":
            paused = (rows["resource"] == name).to_numpy() & ~np.isnan(work)
            clock_at_start = shift_clock(model, name, aligned.origin, start[paused])
            work[paused] = shift_clock(model, name, aligned.origin, until[paused]) - clock_at_start
        for pace in resource.pace:
            begin, end = pace.seconds(local_origin(model, aligned.origin))
            paced = (rows["resource"] == name).to_numpy() & (begin <= start) & (start < end)
            work[paced] /= pace.time_factor
    for position, (_, _, rule) in enumerate(aligned.time_rules):
        if rule.scale:
            scaled = (rows["timed_by"] == position).to_numpy()
            work[scaled] /= _scale_factors(rule.scale, aligned.log.orders)[rows["order"][scaled]]
    return work


def operations_worked(aligned: AlignedLog) -> pd.DataFrame:
    """Return the first order of each whole operation, with its `work`, by the time it ended.

    A blocked stay only bounds the work from above. There it is drawn from the model, below that
    bound: leaving such stays out would keep the long operations only.
    """
    visits = aligned.visits
    is_timed = visits["leads"] & (visits["timed_by"] >= 0)
    rows = visits.assign(blocked=_was_blocked(aligned))[is_timed]
    work = worked_until(aligned, rows, rows["end"].to_numpy())
    blocked = rows["blocked"].to_numpy() & (work > 0)
    rng = np.random.default_rng(0)
    for position in rows["timed_by"][blocked].unique():
        _, _, rule = aligned.time_rules[position]
        bounded = blocked & (rows["timed_by"] == position).to_numpy()
        work[bounded] = _drawn_below(work[bounded], rule.duration, rng)
    return rows.assign(work=work).dropna(subset="work").sort_values("end", kind="stable")


def can_be_blocked(aligned: AlignedLog) -> set[str]:
    """Return the stations that send orders to a finite buffer."""
    model = aligned.model
    finite: set[str | None] = {
        station.name for station in model.stations if station.buffer is not None
    }
    first_stations = {move.to for rule in model.entry for move in rule.next}
    if model.releases.is_closed_loop and finite & first_stations:
        finite.add(None)  # A pallet that leaves the last station goes on to the first.
    return {
        source
        for source, _, rule in aligned.route_rules
        if any(move.to in finite for move in rule.next)
    }


def entering(rows: pd.DataFrame, frees: str, tick: float) -> pd.DataFrame:
    """Return what each of a station's visits found as its order left for there.

    `ahead` counts the orders that held a place, which they do until the time in their column
    `frees`. `just_freed` says whether one of them was then giving it up.
    """
    entered = rows["left"].fillna(rows["began"]).to_numpy()
    freed = rows[frees].fillna(rows["ended"].mask(rows["last"], np.inf)).to_numpy()
    ahead = covering(entered, freed, entered - tick / 2)
    just_freed = covering(freed - tick / 2, freed + _TICKS_TO_ENTER * tick, entered) > 0
    return pd.DataFrame({"ahead": ahead, "just_freed": just_freed}, rows.index)


def _scale_factors(scale: Scale, orders: pd.DataFrame) -> Floats:
    """Return the factor on each order's times, or NaN if it is unknown or not above 0."""
    amounts = orders.reindex(columns=[scale.by])[scale.by]
    amounts = pd.to_numeric(amounts, errors="coerce").to_numpy(float, na_value=np.nan)
    factors = scale.intercept + scale.slope * amounts
    return np.where(factors > 0, factors, np.nan)


def _drawn_below(bounds: Floats, duration: Distribution, rng: np.random.Generator) -> Floats:
    """Return a draw from a distribution for each upper bound."""
    grid = _GRID * max(duration.mean, _FINEST_TICK)
    levels = rng.random(len(bounds)) * cumulative(duration, bounds)
    return np.minimum(bounds, np.interp(levels, cumulative(duration, grid), grid))


def _was_blocked(aligned: AlignedLog) -> Flags:
    """Return whether each visit ended just as a place came free in the full buffer ahead."""
    model = aligned.model
    visits = aligned.visits
    tick = clock_tick(visits)
    # Where the log does not say what lay ahead, it may have been.
    is_open = visits["last"] & ~visits["finished"]
    blocked = (is_open & visits["station"].isin(can_be_blocked(aligned))).to_numpy(copy=True)
    for station in model.stations:
        if station.buffer is None or station.blocking != "after_service":
            continue
        rows = visits[visits["station"] == station.name]
        # Without a buffer, the places are those on the resources.
        places = station.buffer or model.capacity(station)
        found = entering(rows, "start" if station.buffer else "end", tick)
        was_held = found["just_freed"] & (found["ahead"] >= places)
        visits_before = rows.index[was_held & ~rows["first"]] - 1
        blocked[visits_before] = True
        if model.releases.is_closed_loop:
            # An order's pallet comes from the one that finishes just then.
            began = rows["began"][was_held & rows["first"]].to_numpy()
            hands_on = covering(began - tick, began + tick, visits["ended"].to_numpy()) > 0
            blocked |= hands_on & (visits["last"] & visits["finished"]).to_numpy()
    return blocked
