"""From a log to a model: the six steps of Tan, Seok and Cai (2023), and releases."""

from dataclasses import dataclass

from ocelgen.errors import InputError
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.times import zone_name
from ocelgen.mining.capacity import Capacities, extract_capacities
from ocelgen.mining.discovery import Flow, discover_flow
from ocelgen.mining.multigraph import Multigraph, directly_follows, moves
from ocelgen.mining.releases import Arrivals, mine_releases
from ocelgen.mining.routing import Routing, learn_routing
from ocelgen.mining.stations import Stations, find_stations
from ocelgen.mining.times import Times, fit_times
from ocelgen.mining.trimming import Trimming, trim_incomplete
from ocelgen.mining.visits import require_durations, to_visits
from ocelgen.model.plant import Model
from ocelgen.model.stations import Resource, Station

METHODS = ("default", "paper")
# The Heuristics Miner's own pre-cleaning threshold. It drops rare skips and rework, which are
# real, so the default method has none.
_PAPER_NOISE = 0.05


@dataclass(frozen=True)
class Mined:
    """A model, and what each step found on the way to it."""

    model: Model
    stations: Stations
    trimming: Trimming
    graph: Multigraph
    flow: Flow
    times: Times
    capacities: Capacities
    routing: Routing
    arrivals: Arrivals


def generate(log: EventLog, *, method: str = "default") -> Model:
    """Mine a plant model from a log. ``method="paper"`` uses only what the paper describes."""
    return mine(log, method=method).model


def mine(log: EventLog, *, method: str = "default") -> Mined:
    """As `generate`, keeping each step's evidence."""
    if method not in METHODS:
        raise InputError(f'--method must be "default" or "paper", got "{method}".')
    as_paper = method == "paper"
    visits = to_visits(log)
    require_durations(visits, log.reading.source)

    stations = find_stations(visits)
    trimming = trim_incomplete(stations.visits, by_frequency_alone=as_paper)
    visits = trimming.visits
    heads = visits[visits["first"]]
    graph = directly_follows(visits)
    flow = discover_flow(graph, _PAPER_NOISE if as_paper else 0.0)
    times = fit_times(graph.runs, as_paper)
    capacities = extract_capacities(graph.runs, heads["began"].max())
    routing = learn_routing(moves(visits), flow, heads["station"].mode().iloc[0])
    arrivals = mine_releases(visits)

    steps = (stations, trimming, flow, times, capacities, routing, arrivals)
    model = Model(
        start=log.first,
        timezone=zone_name(log.first),
        notes=[*log.reading.warnings, *(note for step in steps for note in step.notes)],
        order_types=arrivals.order_types,
        releases=arrivals.releases,
        entry=routing.entry,
        resources={name: Resource(slots=n) for name, n in capacities.slots.items() if n > 1},
        stations=[
            Station(
                name=name,
                resources=resources,
                batch_min=capacities.batch[name][0],
                batch_max=capacities.batch[name][1],
                times=[fitted.rule for fitted in times.rules[name]],
                routing=routing.rules[name],
            )
            for name, resources in stations.resources.items()
        ],
    )
    return Mined(model, stations, trimming, graph, flow, times, capacities, routing, arrivals)
