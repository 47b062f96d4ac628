"""Shares out the time between when each operation could have started and when it did."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.history.clock import Calendars, Clock, Hours
from ocelgen.history.visits import time_resolution
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.downtime import stops
from ocelgen.mining.downtime.breakdowns import Stoppages, fit_breakdowns
from ocelgen.mining.downtime.maintenance import Upkeep, find_maintenance
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.waiting import start_delays as timing
from ocelgen.mining.waiting.buffers import Buffers, find_buffers
from ocelgen.mining.waiting.calendars import find_calendars
from ocelgen.mining.waiting.closed_loop import Loop, find_loop, find_saturation
from ocelgen.mining.waiting.setups import Setups, find_setups
from ocelgen.mining.waiting.start_delays import Pace
from ocelgen.mining.waiting.travel import Journeys, find_journeys


@dataclass(frozen=True)
class Lags:
    """The behaviours that keep work from starting, and the tables with what was learned.

    Both tables have `taken`: when the resource took the order, before any setup. The runs'
    `duration` is without pauses and repairs, and only an upper bound where they are `blocked`.
    """

    visits: pd.DataFrame
    runs: pd.DataFrame
    paces: dict[str, Pace]
    resolution: float
    calendars: Calendars
    loop: Loop
    setups: Setups
    buffers: Buffers
    upkeep: Upkeep
    stoppages: Stoppages
    journeys: Journeys


def find_shifts(graph: Multigraph, capacities: Capacities, clock: Clock) -> Calendars:
    """The calendars, which come first: all else is measured in time on shift."""
    return find_calendars(_with_ready_and_freed(graph, capacities), clock)


def explain_lags(
    graph: Multigraph,
    stations: Mapping[str, list[str]],
    capacities: Capacities,
    changed: Mapping[str, float],
    calendars: Calendars,
    states: pd.DataFrame | None,
    fields: Sequence[str],
    wanted: Collection[str],
) -> Lags:
    """Each step sees only what the steps before it have left unexplained.

    A resource's lags count only after the time at which its capacity last `changed`.
    """
    visits, clock, runs = graph.visits, calendars.clock, _with_ready_and_freed(graph, capacities)
    resolution = time_resolution(visits)
    if changed:
        since = runs["resource"].astype(object).map(changed).astype(float)
        runs["freed"] = runs["freed"].mask(runs["freed"] < since)
    runs = timing.with_lags(runs, calendars)
    loop = find_loop(visits, runs, resolution) if "closed-loop" in wanted else Loop()
    if len(loop.returned):  # A first operation waits for its pallet, as if it came from the exit.
        visits, runs = (_with_left(table, loop.returned) for table in (visits, runs))
        runs = timing.with_lags(runs, calendars)
    paces = timing.find_paces(runs, resolution)
    single = {
        name: pace
        for name, pace in paces.items()
        if all(capacities.slots.get(resource, 1) == 1 for resource in stations[name])
    }

    setups = find_setups(runs, single if "setups" in wanted else {}, fields, resolution)
    preparing = setups.preparing
    whole = (runs["lag"] - preparing <= resolution / 2) & (preparing > 0)
    runs = runs.assign(
        preparing=preparing, taken=(runs["start"] - preparing).mask(whole, runs["could"])
    )
    visits = visits.join(runs.set_index("run")[["freed", "could", "taken", "preparing"]], on="run")

    buffers = find_buffers(visits, paces, resolution) if "buffers" in wanted else Buffers()
    runs["blocked"] = runs["run"].isin(visits["run"][buffers.ended_late])
    held = _held_up(runs, visits, buffers)
    if "closed-loop" in wanted and loop.limit is None:
        loop = find_saturation(visits, runs, held, resolution)

    episodes = stops.logged_stops(states, clock.span) if states is not None else None
    logged = set(states["resource"]) if states is not None else set()
    selective = {
        *runs["station"][held].unique(),
        *visits["station"][visits["bound"] >= 0].unique(),
        *(name for name, size in capacities.batch.items() if size[1] > 1),
    }
    unlogged = runs[~held & ~runs["resource"].isin(logged)]
    watched = single if "breakdowns" in wanted or "maintenance" in wanted else {}
    idle = stops.unexplained_idleness(unlogged, visits, watched, calendars, selective, resolution)
    episodes = pd.concat([idle] if episodes is None else [idle, episodes], ignore_index=True)
    counted = {name: stations[name] for name in single if "maintenance" in wanted}
    upkeep = find_maintenance(episodes, runs, counted, calendars)
    planned = episodes.index.isin(upkeep.explained)
    if "breakdowns" in wanted:
        stoppages = fit_breakdowns(episodes[~planned], runs, stations, calendars, logged)
        runs["duration"] = (runs["duration"] - stops.downtime(episodes, runs)).clip(lower=0)
    else:
        stoppages = Stoppages()

    modelled = episodes[planned | episodes["resource"].isin(list(stoppages.breakdowns))]
    runs["after_stop"] = _after_stop(runs, modelled)
    queued = _queued(runs, calendars, resolution) | runs["after_stop"] | held
    of_run = pd.DataFrame(
        {"queued": queued, "trigger": runs["ready"], "changeover": setups.changeover}
    ).set_axis(runs["run"])
    member = visits[["run", "ready"]].join(of_run, on="run")
    visits = visits.assign(
        queued=member["queued"].astype(bool) | (member["ready"] < member["trigger"]),
        changeover=member["changeover"].eq(True),
        arrived_late=visits.index.isin(buffers.arrived_late),
        advance=visits["step"].diff().mask(visits["first"], 1),
    )
    journeys = find_journeys(visits, paces, stations, calendars, wanted, resolution)
    return Lags(
        visits,
        runs,
        paces,
        resolution,
        calendars,
        loop,
        setups,
        buffers,
        upkeep,
        stoppages,
        journeys,
    )


def _with_ready_and_freed(graph: Multigraph, capacities: Capacities) -> pd.DataFrame:
    runs = _when_enough_were_ready(graph.runs, graph.visits, capacities)
    return timing.with_freed(runs, graph.visits, capacities.slots)


def _when_enough_were_ready(
    runs: pd.DataFrame, visits: pd.DataFrame, capacities: Capacities
) -> pd.DataFrame:
    """A batch is ready when its minimum load is. One that is short of that was never ready."""
    if all(most == 1 for _, most in capacities.batch.values()):
        return runs
    least = (
        visits["station"]
        .map({name: size[0] for name, size in capacities.batch.items()})
        .astype(int)
    )
    least = np.maximum(least, visits["least"])
    members = (
        visits.loc[least > 1, ["run", "ready"]]
        .dropna(subset="run")
        .sort_values("ready", kind="stable")
    )
    deciding = members[members.groupby("run").cumcount() + 1 == least[members.index]]
    ready = (
        runs["run"]
        .map(deciding.set_index("run")["ready"])
        .where(runs["orders"] >= least[runs.index], runs["start"])
    )
    return runs.assign(ready=runs["ready"].where(least[runs.index] == 1, ready))


def _with_left(table: pd.DataFrame, returned: pd.Series) -> pd.DataFrame:
    left = table["left"].fillna(returned)
    return table.assign(left=left, ready=table["ready"].fillna(left))


def _held_up(runs: pd.DataFrame, visits: pd.DataFrame, buffers: Buffers) -> pd.Series:
    """The runs that started late for lack of room ahead: their own, or that of the run before."""
    holding = runs["run"].isin(visits["run"][np.array(buffers.arrived_late, int) - 1])
    return runs["run"].isin(visits["run"][buffers.started_late]) | holding.shift(
        1, fill_value=False
    )


def _queued(runs: pd.DataFrame, calendars: Calendars, resolution: float) -> pd.Series:
    """The runs that began as soon as their resource allowed: the order may have been early."""
    since = timing.on_shift(runs, calendars, Hours.between, runs["freed"], runs["taken"])
    just_opened = (
        timing.on_shift(runs, calendars, Hours.between, runs["taken"] - 60, runs["taken"])
        <= resolution / 2
    )
    return ~(since > resolution + 0.25 * runs["preparing"]) | just_opened


def _after_stop(runs: pd.DataFrame, episodes: pd.DataFrame) -> NDArray[np.bool_]:
    worked, spans = runs.groupby("resource", observed=True).indices, runs[["freed", "taken"]]
    times, after_stop = spans.to_numpy(), np.zeros(len(runs), bool)
    for resource, own in episodes.groupby("resource", observed=True):
        rows = worked.get(resource, [])
        over = np.searchsorted(np.sort(own["latest"].to_numpy(float)), times[rows], "right")
        after_stop[rows] = over[:, 1] > over[:, 0]
    return after_stop
