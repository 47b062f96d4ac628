"""From a log to a model: the six steps of Tan, Seok and Cai (2023), and how the plant behaves.

`mine` runs stages (see ``stage.py``), each by a call of `run`. That hands the stage the columns it
declares, and collects the columns, findings and notes that it gives. So a result is kept here only
if a later stage takes it as an argument.

The six steps and the releases give a base model. Other stages measure something for later ones, or
propose a behaviour as edits to that model, with their evidence.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence. A
*start delay* is the working time from when an operation could have started, with its order ready
and its resource free, until it did.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.files import PathLike
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.building import Base, build_model, with_mining_check
from ocelgen.mining.capacity.batch_policy import BatchPolicy, find_batch_policy
from ocelgen.mining.capacity.dedication import find_dedications
from ocelgen.mining.capacity.overlaps import find_overlaps
from ocelgen.mining.capacity.slots import extract_capacities
from ocelgen.mining.downtime.breakdowns import find_breakdowns
from ocelgen.mining.downtime.episodes import find_episodes
from ocelgen.mining.downtime.maintenance import find_maintenance
from ocelgen.mining.downtime.stops_in_operations import explain_lost_time
from ocelgen.mining.durations.processing_times import fit_processing_times
from ocelgen.mining.durations.releases import find_releases
from ocelgen.mining.evidence import Finding
from ocelgen.mining.options import Options, behaviours_for
from ocelgen.mining.policies.choice import find_choices
from ocelgen.mining.policies.dispatch import find_dispatch_rules
from ocelgen.mining.prepare.multigraph import Multigraph, build_multigraph
from ocelgen.mining.prepare.orders import trim_orders
from ocelgen.mining.prepare.shared_resources import form_stations
from ocelgen.mining.prepare.source import Source, read_source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.routes.discovery import Flow, discover_flow
from ocelgen.mining.routes.memory import find_route_memory
from ocelgen.mining.routes.routing import learn_routing
from ocelgen.mining.settings import Settings
from ocelgen.mining.stage import StageCache, StageRunner
from ocelgen.mining.waiting.buffers import find_buffers
from ocelgen.mining.waiting.calendars import Shifts, find_shifts
from ocelgen.mining.waiting.closed_loop import Loop, find_closed_loop, find_saturation
from ocelgen.mining.waiting.earliest_starts import find_earliest_starts
from ocelgen.mining.waiting.hidden_pools import find_hidden_pools
from ocelgen.mining.waiting.present_capacity import PresentCapacity, find_present_capacity
from ocelgen.mining.waiting.setups import find_setups
from ocelgen.mining.waiting.spare_capacity import propose_spare_capacity
from ocelgen.mining.waiting.start_delays import Paces, measure_paces, measure_start_delays
from ocelgen.mining.waiting.travel import find_travel
from ocelgen.model.check import Selection
from ocelgen.plant_model import Model


@dataclass(frozen=True)
class Mined:
    """A model, and the evidence for it."""

    model: Model
    #: What the model was built from. `build_model` makes another from it with other findings.
    base: Base
    #: The findings that the model has, and all that the stages made.
    findings: list[Finding]
    proposed: list[Finding]
    #: What the stages dropped or doubt, in sentences for the user.
    notes: list[str]
    #: The behaviours that were looked for.
    behaviours: frozenset[str]
    #: What changed during the log, the earliest first.
    changes: list[Change]
    flow: Flow
    #: With the columns that ``columns.py`` describes.
    visits: pd.DataFrame
    #: The positions in ``log.orders`` of those that were in the plant before their first event.
    under_way: list[int]

    @property
    def log(self) -> EventLog:
        """The log that was mined."""
        return self.base.source.log

    @property
    def origin(self) -> pd.Timestamp:
        """Time 0 of the visits and changes."""
        return self.base.source.origin

    @property
    def unchanged_since(self) -> pd.Timestamp | None:
        """The time of the last change, if the model is of the plant since then."""
        if not self.changes:
            return None
        return self.origin + pd.Timedelta(seconds=self.changes[-1].since)


def mine(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
    latest: bool = False,
    since: pd.Timestamp | None = None,
    selection: Selection | None = None,
    settings: Settings | None = None,
    cache: StageCache | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Mined:
    """Return the model of `ocelgen.generate` before its replay, with the evidence for it.

    Give `since` if the log is complete only from then on: earlier rows then count for routes alone.
    A `selection` is what replays overruled, for this log or an earlier one of the plant.
    With a `cache`, mining the same log again reruns only the stages that other options affect.
    """
    selection = selection or Selection()
    behaviours = behaviours_for(method, without, has_states=states is not None)
    options = Options(
        behaviours - set(selection.without),
        method == "paper",
        latest,
        since,
        settings or Settings(),
        selection.stations,
    )
    run = StageRunner(options, cache, progress)

    source = run(read_source, log)
    stations = run(form_stations, source)
    orders = run(trim_orders, stations)  # Step 1
    graph = run(build_multigraph, orders)  # Step 2
    flow = run(discover_flow, graph)  # Step 3
    # Times are measured without pauses, blocking and repairs, so step 5 comes before step 4.
    plant = _find_capacity(run, source, stations, graph)  # Step 5, and shifts
    delays = _explain_start_delays(run, source, graph, plant, states)
    times = run(fit_processing_times, source, graph, plant.capacity)  # Step 4
    routing = run(learn_routing, graph, flow)  # Step 6
    run(find_route_memory, source, graph, routing)
    arrivals = run(find_releases, source, stations, delays.loop, plant.shifts)
    run(explain_lost_time, source, times.held, times.work)
    run(find_dispatch_rules, source, plant.batching, delays.paces, times)
    run(find_choices, source, stations, plant.capacity, routing)

    base = Base(source, stations, plant.capacity, times, routing, arrivals)
    proposed = run.findings()
    findings = selected(proposed, selection)
    changes = run.changes()
    notes = [f"{change.told(source.origin)}." for change in changes] + run.notes()
    model = with_mining_check(build_model(base, findings, notes), base, delays.unexplained)
    return Mined(
        model,
        base,
        findings,
        proposed,
        notes,
        behaviours,
        changes,
        flow,
        run.visits(),
        orders.under_way,
    )


def selected(proposed: list[Finding], selection: Selection) -> list[Finding]:
    """Return the findings that a model has under a selection."""
    return [
        finding
        for finding in proposed
        if finding.key not in selection.left_out
        and (not finding.is_proposal or finding.key in selection.taken)
    ]


def with_findings(mined: Mined, findings: list[Finding]) -> Mined:
    """Return it with a model that has the behaviours of these findings, and of no others."""
    model = build_model(mined.base, findings, mined.notes)
    model = model.model_copy(update={"check": mined.model.check})
    return replace(mined, model=model, findings=findings)


@dataclass(frozen=True)
class _Plant:
    """How many orders each resource can take, with which others, and when."""

    capacity: PresentCapacity
    batching: BatchPolicy
    shifts: Shifts


def _find_capacity(
    run: StageRunner, source: Source, stations: Stations, graph: Multigraph
) -> _Plant:
    overlaps = run(find_overlaps, stations, graph)
    capacities = run(extract_capacities, stations, overlaps)
    batching = run(find_batch_policy, source, capacities)
    run(find_dedications, stations, capacities)
    run(find_earliest_starts, capacities)
    shifts = run(find_shifts, source)
    capacity = run(find_present_capacity, stations, graph, capacities, shifts)
    run(propose_spare_capacity, capacity)
    return _Plant(capacity, batching, shifts)


@dataclass(frozen=True)
class _StartDelays:
    """What later stages need to know of why work started late."""

    paces: Paces
    loop: Loop
    #: The share of the orders' time in the plant for which no cause was found.
    unexplained: float


def _explain_start_delays(
    run: StageRunner,
    source: Source,
    graph: Multigraph,
    plant: _Plant,
    states: PathLike | pd.DataFrame | None,
) -> _StartDelays:
    """Share out the time between when each operation could have started and when it did.

    Each stage sees only what those before it have left unexplained.
    """
    capacity = plant.capacity
    shifts = plant.shifts
    run(measure_start_delays, capacity, shifts)
    limit = run(find_closed_loop, graph, shifts)
    paces = run(measure_paces, graph, capacity)
    run(find_setups, source, paces)
    run(find_buffers, capacity, paces)
    loop = run(find_saturation, graph, limit)
    episodes = run(find_episodes, source, states, capacity, shifts, paces)
    maintenance = run(find_maintenance, capacity, shifts, episodes)
    run(find_breakdowns, capacity, shifts, episodes, maintenance)
    journeys = run(find_travel, capacity, shifts, paces)
    run(find_hidden_pools, paces)
    return _StartDelays(paces, loop, journeys.unexplained_share)
