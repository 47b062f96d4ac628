"""Workers and flexible machines: if resources and operations mix, each operation is a station."""

import pandas as pd

from ocelgen.history.visits import link
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations, find_stations, natural
from ocelgen.mining.stage import Inputs, stage
from ocelgen.model.part import rounded

# The share of operations done away from their usual station, and of a station's work that is not
# its usual operation, from which the two are taken to mix.
_MIXED = 0.15


@stage(paper_step=1, behaviours="shared-resources")
def form_stations(given: Inputs, source: Source) -> Stations:
    """Return the stations: resources that share a queue, or else the log's operations."""
    stations = find_stations(source.visits)
    return pool_by_operation(stations) if given.options.wants("shared-resources") else stations


def pool_by_operation(stations: Stations) -> Stations:
    """Regroup the stations by operation, if the log calls for it."""
    visits = stations.visits
    if visits["queue"].notna().any() or visits[["operation", "resource"]].isna().any(axis=None):
        return stations
    counts = visits.groupby(["operation", "station"], observed=True).size()
    away = [
        1 - counts.groupby(level, observed=True).max().sum() / len(visits)
        for level in counts.index.names
    ]
    if min(away) < _MIXED:
        return stations
    served = visits.groupby(["operation", "resource"], observed=True).size()
    names = sorted(visits["operation"].unique(), key=natural)
    weights = {name: (served[name] / served[name].sum()).map(rounded).to_dict() for name in names}
    findings = [
        Finding(
            "shared-resources",
            name,
            f"{len(shares)} resources",
            f"{served[name].sum()} operations; the busiest does {max(shares.values()):.0%}",
        )
        for name, shares in weights.items()
    ]
    return Stations(
        link(visits.assign(station=pd.Categorical(visits["operation"].astype(object), names))),
        {name: sorted(shares, key=natural) for name, shares in weights.items()},
        stations.unplaced,
        weights,
        notes=[
            "Resources serve several operations each, so every operation is a station of its own."
        ],
        findings=findings,
    )
