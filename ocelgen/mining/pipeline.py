"""From a log to a model: the six steps of Tan, Seok and Cai (2023), and how the plant behaves."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

import pandas as pd

from ocelgen.drift.change import Change
from ocelgen.drift.in_log.capacity import PresentCapacity, follow_capacity
from ocelgen.drift.in_log.releases import follow_mix
from ocelgen.drift.in_log.routes import follow_routes
from ocelgen.drift.in_log.times import follow_times
from ocelgen.errors import InputError, suggest
from ocelgen.files import PathLike
from ocelgen.history.clock import Calendars, Clock
from ocelgen.history.next_station import announced_moves
from ocelgen.history.trimming import retrimmed, trim_incomplete
from ocelgen.history.visits import link, order_attributes, require_durations, to_states, to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.mining.building import Parts, assemble
from ocelgen.mining.durations.processing_times import Times, fit_times
from ocelgen.mining.durations.releases import Arrivals, mine_releases
from ocelgen.mining.evidence import BEHAVIOURS, Finding
from ocelgen.mining.lags import explain_lags, find_shifts
from ocelgen.mining.policies.choice import Choices, find_choices
from ocelgen.mining.policies.dispatch import Dispatching, find_dispatch
from ocelgen.mining.prepare.multigraph import Multigraph, directly_follows
from ocelgen.mining.prepare.route_steps import RouteSteps, find_steps
from ocelgen.mining.prepare.shared_resources import pool_by_operation
from ocelgen.mining.prepare.stations import Stations, find_stations
from ocelgen.mining.routes.discovery import Flow, discover_flow
from ocelgen.mining.routes.routing import learn_routing
from ocelgen.mining.sharing import find_sharing
from ocelgen.plant_model import Model

# The Heuristics Miner's own pre-cleaning threshold. It drops rare skips and rework, which are
# real, so the default method has none.
_PAPER_NOISE = 0.05
_STAGES = (
    *("stations", "routes", "capacities", "shifts"),
    *("setups and stops", "times", "routing rules", "dispatch rules"),
)


@dataclass(frozen=True)
class Mined:
    """A model, and the evidence for it."""

    model: Model
    log: EventLog
    #: Time 0 of the visits and changes.
    origin: pd.Timestamp
    visits: pd.DataFrame
    flow: Flow
    times: Times
    arrivals: Arrivals
    #: The behaviours that were looked for, and what was found.
    behaviours: list[str]
    findings: list[Finding]
    changes: list[Change]
    #: The positions in ``log.orders`` of those that were in the plant before their first event.
    under_way: list[int]

    @property
    def unchanged_since(self) -> pd.Timestamp | None:
        """The time of the last change, if the model is of the plant since then."""
        last = max((change.since for change in self.changes), default=None)
        return None if last is None else self.origin + pd.Timedelta(seconds=last)


def mine(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
    latest: bool = False,
    since: pd.Timestamp | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Mined:
    """The model of `ocelgen.generate` before its replay, with the evidence for it.

    Before `since` the log may hold only some of the orders. Those count for routes alone.
    `progress` is told of each stage as it begins.
    """
    stages = (f"{what} ({number} of {len(_STAGES)})" for number, what in enumerate(_STAGES, 1))
    progress(next(stages))
    wanted, as_paper = _wanted(method, without, states is not None), method == "paper"
    attributes, origin = order_attributes(log), max(log.first, since or log.first)
    visits = to_visits(log, attributes, origin)
    require_durations(visits, log.reading.source)
    clock = Clock(origin, visits["ended"].max())
    texts = [name for name in attributes if visits[name].dtype == "category"]
    kinds = ["order_type", *["operation"] * bool(visits["operation"].count()), *texts]

    stations = find_stations(visits)
    stations = pool_by_operation(stations) if "shared-resources" in wanted else stations
    progress(next(stages))
    trimming = trim_incomplete(stations.visits, by_frequency_alone=as_paper)
    under_way = trimming.visits["order"][~trimming.visits["traced"]].unique().tolist()
    steps = find_steps(trimming.visits) if "rework" in wanted else RouteSteps(trimming.visits)
    trimming = retrimmed(trimming, steps.visits)
    graph = directly_follows(trimming.visits)
    flow = discover_flow(graph, _PAPER_NOISE if as_paper else 0.0)
    progress(next(stages))
    recent, sharing = find_sharing(_recent(graph), stations.resources, kinds, wanted)
    capacities = sharing.capacities
    progress(next(stages))
    calendars = (
        find_shifts(recent, capacities, clock) if "calendars" in wanted else Calendars(clock)
    )
    present = PresentCapacity(capacities.slots)
    if latest:
        present = follow_capacity(recent.visits, recent.runs, graph.moves, capacities, calendars)
        stations = _working(stations, recent.runs, present.silent)
    progress(next(stages))
    lags = explain_lags(
        recent,
        stations.resources,
        replace(capacities, slots=present.slots),
        present.since,
        calendars,
        to_states(states, log),
        kinds,
        wanted,
    )
    visits, runs, moves, changes = lags.visits, lags.runs, graph.moves, present.changes
    heads = pd.concat([visits[visits["first"]], stations.unplaced.assign(traced=True)])
    arrivals = mine_releases(heads, lags.loop, clock if "calendars" in wanted else None, latest)
    if latest:
        (runs, paces), (moves, ways), (heads, mix) = (
            follow_times(runs, lags.resolution),
            follow_routes(moves),
            follow_mix(heads),
        )
        runs = _runs_to_fit(runs, graph.runs, stations)
        changes = sorted([*changes, *paces, *ways, *mix, *arrivals.changes], key=lambda c: c.since)
    progress(next(stages))
    numbers = [name for name in attributes if name not in ("priority", "due")]
    times = fit_times(
        runs, numbers if "attributes" in wanted else [], as_paper, "interruptions" in wanted
    )
    progress(next(stages))
    routing = learn_routing(moves, flow, visits["station"][visits["first"]].mode().iloc[0])

    progress(next(stages))
    dispatching, choices = Dispatching(), Choices(routing.rules)
    if "dispatch" in wanted:
        expected = visits.assign(expected=times.expected(visits))
        dispatching = find_dispatch(expected, lags.paces, sharing.batch_by(), lags.resolution)
    if "choice" in wanted:
        plain = {} if stations.weights else stations.resources
        moves = moves[~(moves["time"] < 0)]
        if latest:
            moves = pd.concat([moves, announced_moves(log, visits, stations.resources)])
        choices = find_choices(visits, lags.runs, moves, routing.rules, plain, latest)

    parts = Parts(
        stations,
        trimming,
        steps,
        flow,
        sharing,
        present,
        times,
        routing,
        lags,
        arrivals,
        dispatching,
        choices,
    )
    told = [f"{change.told(origin)}." for change in changes]
    model = assemble(parts, log, origin, heads, attributes, told)
    findings = list(parts.every("findings"))
    return Mined(
        model, log, origin, visits, flow, times, arrivals, wanted, findings, changes, under_way
    )


def _wanted(method: str, without: Collection[str], has_states: bool) -> list[str]:
    if method not in ("default", "paper"):
        raise InputError(f'--method must be "default" or "paper", got "{method}".')
    without = [without] if isinstance(without, str) else without
    for name in without:
        if name not in BEHAVIOURS:
            raise InputError(
                f'--without: there is no behaviour "{name}". {suggest(name, BEHAVIOURS)}'
            )
    wanted = [name for name in BEHAVIOURS if method == "default" and name not in without]
    if has_states and "breakdowns" not in wanted:
        raise InputError(
            "--states gives breakdowns, which are switched off. Leave one of them out."
        )
    return wanted


def _recent(graph: Multigraph) -> Multigraph:
    """Without the visits that were over by time 0, of which the log holds only some."""
    visits = graph.visits
    old = (visits["ended"] < 0) & (visits["finished"] | ~visits["last"])
    if not old.any():
        return graph
    whole = visits["released"] & ~visits["order"].isin(visits["order"][visits["began"] < 0])
    return directly_follows(link(visits.assign(released=whole)[~old]))


def _working(stations: Stations, runs: pd.DataFrame, silent: Collection[str]) -> Stations:
    """Without the resources that have fallen silent, unless that leaves a station with none."""
    seen = set(runs["resource"].unique())
    resources = {
        name: [each for each in own if each in seen and each not in silent]
        or [each for each in own if each in seen]
        or own
        for name, own in stations.resources.items()
    }
    return replace(stations, resources=resources)


def _runs_to_fit(runs: pd.DataFrame, every: pd.DataFrame, stations: Stations) -> pd.DataFrame:
    """Those of the stations' present resources. A station with no recent run keeps its old ones."""
    if len(old := every[~every["station"].isin(runs["station"])]):
        runs = pd.concat([runs, old.assign(duration=old["end"] - old["start"], blocked=False)])
    pairs = {(name, each) for name, own in stations.resources.items() for each in own}
    return runs[pd.MultiIndex.from_frame(runs[["station", "resource"]]).isin(pairs)]
