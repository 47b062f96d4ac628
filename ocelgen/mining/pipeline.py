"""From a log to a model: the six steps of Tan, Seok and Cai (2023), and how the plant behaves."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ocelgen.errors import InputError, suggest
from ocelgen.files import PathLike
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.times import zone_name
from ocelgen.mining.batching import Batching, find_batching
from ocelgen.mining.capacity import Capacities, extract_capacities
from ocelgen.mining.choice import Choices, find_choices
from ocelgen.mining.clock import Clock
from ocelgen.mining.discovery import Flow, discover_flow
from ocelgen.mining.dispatch import Dispatching, find_dispatch
from ocelgen.mining.evidence import BEHAVIOURS, Finding
from ocelgen.mining.lags import Lags, explain_lags
from ocelgen.mining.multigraph import directly_follows
from ocelgen.mining.pools import pool_by_operation
from ocelgen.mining.releases import Arrivals, describe_types, mine_releases
from ocelgen.mining.route_steps import RouteSteps, find_steps
from ocelgen.mining.routing import learn_routing
from ocelgen.mining.stations import Stations, find_stations
from ocelgen.mining.times import Times, fit_times
from ocelgen.mining.trimming import trim_incomplete
from ocelgen.mining.visits import order_attributes, require_durations, to_states, to_visits
from ocelgen.model.plant import Model
from ocelgen.model.stations import Resource, Station

# The Heuristics Miner's own pre-cleaning threshold. It drops rare skips and rework, which are
# real, so the default method has none.
_PAPER_NOISE = 0.05


@dataclass(frozen=True)
class Mined:
    """A model, and the evidence for it."""

    model: Model
    visits: pd.DataFrame
    flow: Flow
    times: Times
    arrivals: Arrivals
    #: The behaviours that were looked for, and what was found.
    behaviours: list[str]
    findings: list[Finding]


def generate(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
) -> Model:
    """Mine a plant model from a log. See ``docs/mining.md``.

    ``method="paper"`` uses only what the paper describes. `without` names behaviours not to look
    for, and `states` is a table of machine states to take breakdowns from.
    """
    return mine(log, method=method, without=without, states=states).model


def mine(
    log: EventLog,
    *,
    method: str = "default",
    without: Collection[str] = (),
    states: PathLike | pd.DataFrame | None = None,
) -> Mined:
    """As `generate`, keeping the evidence."""
    wanted, as_paper = _wanted(method, without, states is not None), method == "paper"
    attributes = order_attributes(log)
    visits = to_visits(log, attributes)
    require_durations(visits, log.reading.source)
    clock = Clock(log.first, visits["ended"].max())
    texts = [name for name in attributes if visits[name].dtype == "category"]
    kinds = ["order_type", *["operation"] * bool(visits["operation"].count()), *texts]

    stations = find_stations(visits)
    stations = pool_by_operation(stations) if "shared-resources" in wanted else stations
    trimming = trim_incomplete(stations.visits, by_frequency_alone=as_paper)
    steps = (
        find_steps(trimming.visits) if "rework" in wanted else RouteSteps(trimming.visits["step"])
    )
    graph = directly_follows(trimming.visits.assign(step=steps.steps))
    heads = graph.visits[graph.visits["first"]]
    flow = discover_flow(graph, _PAPER_NOISE if as_paper else 0.0)
    capacities = extract_capacities(graph.runs, graph.visits)
    lags = explain_lags(
        graph.visits,
        graph.runs,
        stations.resources,
        capacities,
        clock,
        to_states(states, log),
        kinds,
        wanted,
    )
    visits = lags.visits
    numbers = [name for name in attributes if name not in ("priority", "due")]
    times = fit_times(lags.runs, numbers if "attributes" in wanted else [], as_paper)
    routing = learn_routing(graph.moves, flow, heads["station"].mode().iloc[0])
    every_head = pd.concat([visits[visits["first"]], stations.unplaced.assign(traced=True)])
    arrivals = mine_releases(every_head, lags.loop, clock if "calendars" in wanted else None)

    batching, dispatching, choices = Batching(), Dispatching(), Choices(routing.rules)
    if "batch-policy" in wanted:
        batching = find_batching(visits, capacities.batch, [*kinds, "step"])
    if "dispatch" in wanted:
        expected = visits.assign(expected=times.expected(visits))
        dispatching = find_dispatch(expected, lags.paces, batching.batch_by, lags.resolution)
    if "choice" in wanted:
        plain = {} if stations.weights else stations.resources
        choices = find_choices(visits, lags.runs, graph.moves, routing.rules, plain)

    every: list[object] = [stations, trimming, steps, flow, capacities, batching, times, routing]
    every += [lags.calendars, lags.loop, lags.setups, lags.buffers, lags.stoppages, lags.journeys]
    every += [arrivals, dispatching, choices]
    built = [
        _station(name, stations, capacities, lags, times, batching, choices, dispatching)
        for name in stations.resources
    ]
    used = {"priority", *(name for each in built for name in each.needs())} & set(attributes) - {
        "due"
    }
    model = Model(
        start=log.first,
        timezone=zone_name(log.first),
        notes=[*log.reading.warnings, *(n for part in every for n in getattr(part, "notes", ()))],
        order_types=describe_types(every_head, sorted(used)),
        releases=arrivals.releases,
        entry=choices.routing[None],
        calendars=lags.calendars.shifts | arrivals.calendars,
        resources=_resources(stations, capacities, lags),
        stations=built,
    )
    findings = [finding for part in every for finding in getattr(part, "findings", ())]
    return Mined(model, visits, flow, times, arrivals, wanted, findings)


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


def _resources(stations: Stations, capacities: Capacities, lags: Lags) -> dict[str, Resource]:
    resources = {
        name: Resource(
            slots=capacities.slots.get(name, 1),
            calendar=lags.calendars.names.get(name),
            off_shift="pause" if name in lags.calendars.pausing else "run_on",
            breakdowns=lags.stoppages.breakdowns.get(name),
        )
        for names in stations.resources.values()
        for name in names
    }
    return {name: resource for name, resource in resources.items() if resource != Resource()}


def _station(
    name: str,
    stations: Stations,
    capacities: Capacities,
    lags: Lags,
    times: Times,
    batching: Batching,
    choices: Choices,
    dispatching: Dispatching,
) -> Station:
    keys: dict[str, Any] = {"resources": stations.resources[name]}
    if name in stations.weights:
        keys.update(choice="random", weights=stations.weights[name])
    keys["batch_min"], keys["batch_max"] = capacities.batch[name]
    if name in lags.buffers.sizes and keys["batch_min"] <= max(lags.buffers.sizes[name][0], 1):
        keys["buffer"], keys["blocking"] = lags.buffers.sizes[name]
    return Station(
        name=name,
        **keys | choices.settings.get(name, {}) | dispatching.settings.get(name, {}),
        batch_by=batching.batch_by.get(name, []),
        travel=lags.journeys.rules["travel"].get(name, []),
        delay=lags.journeys.rules["delays"].get(name, []),
        setup=lags.setups.setups.get(name),
        handling=lags.setups.handling.get(name),
        times=[fitted.rule for fitted in times.rules[name]],
        routing=choices.routing[name],
    )
