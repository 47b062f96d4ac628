"""Decides what a station is: a group of resources, or an operation.

In most plants each resource works at one station, and ``stations.py`` finds which. But workers and
flexible machines do several operations, and each operation is done by several of them. Where
resources and operations mix like that, each operation becomes a station, and shares its resources
with the others.
"""

import pandas as pd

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
    stations = find_stations(source.visits, settings)
    if given.options.wants("shared-resources") and _work_is_mixed(stations.visits, settings):
        return _by_operation(stations)
    return stations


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
        resources[operation] = sorted(shares, key=natural_order)
        weights[operation] = shares
        findings.append(_finding(operation, shares, total))

    station = pd.Categorical(visits["operation"].astype(object), operations)
    visits = link(visits.assign(station=station))
    note = "Resources serve several operations each, so every operation is a station of its own."
    return Stations(visits, resources, stations.unplaced, weights, notes=[note], findings=findings)


def _finding(operation: str, shares: dict[str, float], total: int) -> Finding:
    return Finding(
        "shared-resources",
        where=operation,
        found=f"{len(shares)} resources",
        grounds=f"{total} operations; the busiest does {max(shares.values()):.0%}",
    )
