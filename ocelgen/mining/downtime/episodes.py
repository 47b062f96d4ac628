"""The stage that lists every stop of a resource, before any is put down to a cause."""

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
    """All `stops`, as the table that ``stops.py`` describes."""

    stops: pd.DataFrame
    #: The resources whose stops come from a table of machine states.
    logged: set[str]


@stage(
    behaviours="breakdowns maintenance",
    takes=Columns(
        visits="station resource ready start end taken preparing bound",
        runs="station resource ready freed start end taken preparing held",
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
    """Read stops from a table of `states`, and for other resources from idleness beside a queue."""
    visits = given.visits
    runs = given.runs
    state_table = to_states(states, source.log)
    logged = set() if state_table is None else set(state_table["resource"])
    # These stations may rightly leave orders waiting beside a free resource.
    selective = {
        *runs["station"][runs["held"]].unique(),
        *visits["station"][visits["bound"] >= 0].unique(),
        *(station for station, (_, batch_max) in capacity.batch.items() if batch_max > 1),
    }
    idle = unexplained_idleness(
        runs[~runs["held"] & ~runs["resource"].isin(logged)],
        visits,
        paces.single_slot if given.options.behaviours else {},
        shifts.calendars,
        selective,
        paces.resolution,
        given.options.settings.stops,
    )
    tables = [idle] if state_table is None else [idle, logged_stops(state_table, source.clock.span)]
    return Episodes(pd.concat(tables, ignore_index=True), logged)
