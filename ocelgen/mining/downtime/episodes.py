"""Lists every stop of a resource, before any is put down to maintenance or to a breakdown.

Where a table of machine states covers a resource, its stops are read from that. For the others they
are inferred: a resource that is free and on shift, and yet leaves orders waiting, is down. Such a
stop, whatever its cause, is an *episode*.
"""

from dataclasses import dataclass

import pandas as pd

from ocelgen.files import PathLike
from ocelgen.history.visits import to_states
from ocelgen.mining.downtime.stops import logged_stops, unexplained_idleness
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.start_delays import Paces


@dataclass(frozen=True)
class Episodes(Result):
    """Every stop of every resource, whatever its cause."""

    #: A row for each stop, with the columns that ``stops.py`` describes.
    stops: pd.DataFrame
    #: The resources whose stops come from a table of machine states.
    logged: set[str]


@stage(
    behaviours="breakdowns maintenance",
    takes=Columns(
        visits="station ready taken preparing bound",
        runs="station resource ready freed taken preparing held",
    ),
)
def find_episodes(
    given: Inputs,
    source: Source,
    states: PathLike | pd.DataFrame | None,
    capacity: PresentCapacity,
    shifts: Shifts,
    paces: Paces,
) -> Episodes:
    """Return the stops in a table of `states`, and those that other resources' idleness shows."""
    runs = given.runs
    state_table = to_states(states, source.log, source.origin)
    logged = set() if state_table is None else set(state_table["resource"])

    # A start that waited for room ahead is explained already.
    may_follow_a_stop = ~runs["held"] & ~runs["resource"].isin(logged)
    stops_are_wanted = given.options.wants("breakdowns") or given.options.wants("maintenance")
    inferred = unexplained_idleness(
        runs[may_follow_a_stop],
        given.visits,
        paces.single_slot if stops_are_wanted else {},
        shifts.calendars,
        _selective_stations(given.visits, runs, capacity),
        paces.resolution,
        given.options.settings.stops,
    )
    tables = [inferred]
    if state_table is not None:
        tables.append(logged_stops(state_table, source.clock.span, given.options.settings.stops))
    return Episodes(pd.concat(tables, ignore_index=True), logged)


def _selective_stations(
    visits: pd.DataFrame, runs: pd.DataFrame, capacity: PresentCapacity
) -> set[str]:
    """Return the stations that may rightly leave orders waiting beside a free resource."""
    wait_for_room = runs["station"][runs["held"]].unique()
    have_dedicated_orders = visits["station"][visits["bound"] >= 0].unique()
    form_batches = [station for station, (_, batch_max) in capacity.batch.items() if batch_max > 1]
    return {*wait_for_room, *have_dedicated_orders, *form_batches}
