"""Decides what a station is: a group of resources, or an operation.

In most plants each resource works at one station, and ``stations.py`` finds which. But workers and
flexible machines do several operations, and each operation is done by several of them. Each
operation may then be a station, which shares its resources with the others.

That fits only if an order asks for an operation, and takes whichever resource comes. It does not if
the "operations" are a machine's changeover and run, or just the numbers of a route's steps. So the
two readings are compared by how well each foretells where an order goes next.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes, combined
from ocelgen.history.visits import link
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations, find_stations, natural_order
from ocelgen.mining.settings.prepare import StationSettings
from ocelgen.mining.stage import Inputs, stage
from ocelgen.model.part import rounded


@stage(paper_step=1, behaviours="shared-resources")
def form_stations(given: Inputs, source: Source) -> Stations:
    """Return the stations: resources that share a queue, or else the log's operations."""
    settings = given.options.settings.prepare.stations
    grouping = given.options.grouping
    stations = find_stations(source.visits, settings, grouping)
    if not given.options.wants("shared-resources") or not _work_is_mixed(stations.visits, settings):
        return stations
    if grouping.by is not None:
        return _by_operation(stations) if grouping.by == "operation" else stations
    if _orders_ask_for_operations(stations.visits, settings):
        return replace(_by_operation(stations), other_reading="resource")
    return replace(stations, other_reading="operation")


def _work_is_mixed(visits: pd.DataFrame, settings: StationSettings) -> bool:
    """Return whether neither an operation tells its station, nor a station its operation."""
    names_queues = visits["queue"].notna().any()
    has_gaps = visits[["operation", "resource"]].isna().any(axis=None)
    if names_queues or has_gaps:
        return False
    counts = visits.groupby(["operation", "station"], observed=True).size()
    at_usual_station = counts.groupby("operation", observed=True).max().sum()
    of_usual_operation = counts.groupby("station", observed=True).max().sum()
    unusual_share = 1 - max(at_usual_station, of_usual_operation) / len(visits)
    return bool(unusual_share >= settings.mixed_work_share)


def _orders_ask_for_operations(visits: pd.DataFrame, settings: StationSettings) -> bool:
    """Return whether an order's next station and operation follow from its last operation alone.

    The rival is that they follow from its last station too. Only moves to another station count,
    since a worker who sees a case through is no sign that the case asked for that worker.
    """
    station = codes(visits["station"])
    # Resources that are seen with one order only, as customers are, will not be there for the next.
    orders_served = visits["order"].groupby(station).transform("nunique")
    if (orders_served == 1).mean() > settings.most_one_off_share:
        return True
    goes_on = ~visits["last"].to_numpy() & (station != np.roll(station, -1))
    if not goes_on.any():
        return True
    operation = codes(visits["operation"])
    place = combined(station, operation)
    next_operation = np.roll(operation, -1)[goes_on]
    next_place = np.roll(place, -1)[goes_on]

    by_operation = _chances(next_operation, operation[goes_on])
    by_operation *= (
        np.bincount(next_place)[next_place] / np.bincount(next_operation)[next_operation]
    )
    by_station = _chances(next_place, place[goes_on])
    return bool(np.log(by_station / by_operation).mean() < settings.least_gain_of_resources)


def _chances(outcome: Ints, given: Ints) -> Floats:
    """Return the chance of each row's outcome, as learned from the other rows with its `given`.

    One further row with the overall frequencies keeps any chance from being zero.
    """
    pair = combined(given, outcome)
    overall = np.bincount(outcome)[outcome] / len(outcome)
    return (np.bincount(pair)[pair] - 1 + overall) / np.bincount(given)[given]


def _by_operation(stations: Stations) -> Stations:
    """Return a station for each operation, with every resource that was seen to do it."""
    visits = stations.visits
    operations = sorted(visits["operation"].unique(), key=natural_order)
    counts = visits.groupby(["operation", "resource"], observed=True).size()
    resources = {}
    weights = {}
    findings = []
    for operation in operations:
        by_resource = counts[operation]
        total = by_resource.sum()
        shares = (by_resource / total).map(rounded).to_dict()
        # The busiest comes first, as a station's delay keeps to the shifts of its first resource.
        by_name = sorted(shares, key=natural_order)
        resources[operation] = sorted(by_name, key=lambda name: -shares[name])
        weights[operation] = shares
        findings.append(_finding(operation, shares, total))

    station = pd.Categorical(visits["operation"].astype(object), operations)
    return Stations(
        link(visits.assign(station=station)),
        resources,
        stations.unplaced,
        weights,
        notes=[
            "Resources serve several operations each, so every operation is a station of its own."
        ],
        findings=findings,
    )


def _finding(operation: str, shares: dict[str, float], total: int) -> Finding:
    return Finding(
        "shared-resources",
        where=operation,
        found=f"{len(shares)} resources",
        grounds=f"{total} operations; the busiest does {max(shares.values()):.0%}",
    )
