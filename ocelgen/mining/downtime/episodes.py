"""Lists every stop of a resource, before any is put down to maintenance or to a breakdown.

Where a table of machine states covers a resource, its stops are read from that. For the others they
are inferred: a resource that is free and on shift, and yet leaves orders waiting, is down. Such a
stop, whatever its cause, is an *episode*. One that lasts for days and stands alone is set apart as
an absence: see ``absences.py``.
"""

from dataclasses import dataclass

import pandas as pd

from ocelgen.files import PathLike
from ocelgen.history.visits import to_states
from ocelgen.mining.downtime.absences import (
    absence_findings,
    absence_notes,
    are_absences,
    overruns,
    spells_at_the_edges,
)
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
    #: The stops that happen once, with the same columns. They are not among the `stops`.
    absences: pd.DataFrame


@stage(
    behaviours="breakdowns maintenance closures",
    takes=Columns(
        visits="station ready taken preparing bound",
        runs="station resource ready freed taken start vacated preparing held blocked",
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

    options = given.options
    selective = _selective_stations(given.visits, runs, capacity)

    def stops_in(spells: pd.DataFrame) -> pd.DataFrame:
        # A start that waited for room ahead is explained already.
        may_hold_a_stop = ~spells["held"] & ~spells["resource"].isin(logged)
        return unexplained_idleness(
            spells[may_hold_a_stop],
            given.visits,
            paces.single_slot if options.behaviours else {},
            shifts.calendars,
            selective,
            paces.resolution,
            options.settings.stops,
        )

    tables = [stops_in(runs)]
    if state_table is not None:
        tables.append(logged_stops(state_table, source.clock.span, options.settings.stops))
    stops = pd.concat(tables, ignore_index=True)
    if not options.wants("closures"):
        return Episodes(stops, logged, absences=stops.iloc[:0])

    settings = options.settings.downtime.absences
    # For the latest plant, a resource that came or went is a change of capacity instead.
    candidates = stops
    if not options.latest:
        at_edges = stops_in(spells_at_the_edges(runs, source.clock.span))
        candidates = pd.concat([stops, at_edges], ignore_index=True)
    absences = candidates[are_absences(candidates, shifts.calendars, settings)]
    stops = stops[~stops.index.isin(absences.index)]

    # Only a resource that works promptly, on one order at a time, shows a stop by a long operation.
    prompt = [station for station, pace in paces.single_slot.items() if pace.prompt]
    judged = runs["station"].isin(prompt) & ~runs["blocked"] & ~runs["resource"].isin(logged)
    overlong = overruns(runs[judged])
    stood_still = overlong[are_absences(overlong, shifts.calendars, settings)]
    absences = pd.concat([absences, stood_still], ignore_index=True)
    findings = absence_findings(absences, source.origin)
    return Episodes(stops, logged, absences, findings=findings, notes=absence_notes(findings))


def _selective_stations(
    visits: pd.DataFrame, runs: pd.DataFrame, capacity: PresentCapacity
) -> set[str]:
    """Return the stations that may rightly leave orders waiting beside a free resource."""
    wait_for_room = runs["station"][runs["held"]].unique()
    have_dedicated_orders = visits["station"][visits["bound"] >= 0].unique()
    form_batches = [station for station, (_, batch_max) in capacity.batch.items() if batch_max > 1]
    return {*wait_for_room, *have_dedicated_orders, *form_batches}
