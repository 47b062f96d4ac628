"""Groups resources into stations, and names them. Every later step works on these stations.

A station is a set of resources that share a queue. An Arrive event names its queue, and then that
is the station. A resource without one is a station of its own, unless ``shared_queues.py`` finds
that it behaves as if it shared a queue with others.
"""

import os
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ocelgen.errors import listing
from ocelgen.history.visits import link
from ocelgen.mining.prepare.shared_queues import SharedQueues, find_shared_queues
from ocelgen.mining.settings.prepare import StationSettings
from ocelgen.mining.stage import Result
from ocelgen.model.check import Grouping

_DEFAULT_SETTINGS = StationSettings()
_BY_EVIDENCE = Grouping()
# What several resources' names may begin with, and still say nothing of their station.
_GENERIC_STEMS = re.compile(r"machine|resource|tool|m|r|", re.IGNORECASE)
# The last separator in a name, and what follows it: ".1" in "S4.1".
_LAST_PART = re.compile(r"[\W_]+[^\W_]*$")
# A station that is named by its resources lists at most so many.
_MOST_NAMES_JOINED = 3


@dataclass(frozen=True)
class Stations(Result):
    """The plant's stations, and which of them each visit was at."""

    #: With a `station` column. Visits at no station are left out.
    visits: pd.DataFrame
    #: The resources of each station.
    resources: dict[str, list[str]]
    #: The first rows of orders that were released, and never seen at a station.
    unplaced: pd.DataFrame
    #: Where resources serve several stations: each one's share of a station's work.
    weights: dict[str, dict[str, float]] = field(default_factory=dict)
    #: For selection to try: the groups of resources that were taken to share a queue, those that
    #: might, and whether stations might be formed the other way altogether.
    queues: SharedQueues = field(default_factory=lambda: SharedQueues([], [], []))
    other_reading: Literal["resource", "operation"] | None = None


def find_stations(
    visits: pd.DataFrame,
    settings: StationSettings = _DEFAULT_SETTINGS,
    grouping: Grouping = _BY_EVIDENCE,
) -> Stations:
    """Return the stations of visits from `to_visits`, with a note on each inferred one.

    The resources that `grouping` names are not tested, and have the queues that it gives them.
    """
    queues = _logged_queues(visits, settings)
    lone = _lone_resources(visits, queues)
    given = [[name for name in group if name in lone] for group in grouping.one_queue]
    untested = lone.difference(grouping.own_queue, *given)
    found = find_shared_queues(visits, untested, settings.shared_queues)
    inferred = _named([*found.shared, *(group for group in given if len(group) > 1)], queues)
    station = _with_groups_merged(queues, inferred)
    resources = _resources_by_station(visits, station)

    is_served = station.isin(list(resources))
    served_station = pd.Categorical(station[is_served], list(resources))
    placed = link(visits[is_served].assign(station=served_station))
    unplaced = visits[visits["first"] & ~visits["order"].isin(placed["order"])]
    lost_rows = len(visits) - len(placed) - len(unplaced)
    return Stations(placed, resources, unplaced, queues=found, notes=_notes(inferred, lost_rows))


def self_contained(stations: Stations) -> list[str]:
    """Return the names of the stations whose resources serve no other."""
    stations_served = Counter(
        resource for resources in stations.resources.values() for resource in resources
    )
    return [
        station
        for station, resources in stations.resources.items()
        if all(stations_served[resource] == 1 for resource in resources)
    ]


def natural_order(name: str) -> list[tuple[int, str]]:
    """Return a sort key that puts S2 before S10."""
    parts = re.split(r"(\d+)", name)
    return [(int(part), part) if part.isdecimal() else (-1, part) for part in parts]


def _logged_queues(visits: pd.DataFrame, settings: StationSettings) -> pd.Series:
    """Return each visit's queue as logged; else its resource's usual one; else that resource."""
    counts = visits.groupby(["resource", "queue"], observed=True).size()
    # The commonest queue of a resource comes last, and so is the one that stays.
    usual_queue = dict(counts.sort_values(kind="stable").index.tolist())
    fallback = visits["resource"].map(lambda name: usual_queue.get(name, name)).astype(object)

    totals = counts.groupby("resource", observed=True).transform("sum")
    stray_pairs = counts.index[counts < settings.stray_queue_share * totals]
    is_stray = pd.MultiIndex.from_frame(visits[["resource", "queue"]]).isin(stray_pairs)
    return visits["queue"].astype(object).mask(is_stray).fillna(fallback)


def _lone_resources(visits: pd.DataFrame, queues: pd.Series) -> set[str]:
    """Return the resources that have a queue under their own name, which no other serves."""
    has_resource = visits["resource"].notna()
    at_own_queue = has_resource & (queues == visits["resource"].astype(object))
    return set(queues[at_own_queue]) - set(queues[has_resource & ~at_own_queue])


def _named(groups: list[list[str]], queues: pd.Series) -> dict[str, list[str]]:
    """Return each group of resources, sorted, under a name for its station."""
    if not groups:
        return {}
    queue_names = set(queues.dropna().unique())
    named: dict[str, list[str]] = {}
    for group in groups:
        resources = sorted(group, key=natural_order)
        taken = (queue_names | named.keys()) - set(resources)
        named[_name_for(resources, taken)] = resources
    return named


def _name_for(resources: list[str], taken: set[str]) -> str:
    """Return ``S4`` for S4.1 and S4.2; and where the names suggest nothing, the names joined."""
    prefix = os.path.commonprefix(resources)  # noqa: RUF071 (names, not paths)
    stem = _LAST_PART.sub("", prefix)
    ends_at_separator = stem != prefix
    if ends_at_separator and not _GENERIC_STEMS.fullmatch(stem) and stem not in taken:
        return stem
    if len(resources) <= _MOST_NAMES_JOINED:
        return "+".join(resources)
    return f"{resources[0]}+{len(resources) - 1} more"


def _with_groups_merged(queues: pd.Series, groups: dict[str, list[str]]) -> pd.Series:
    """Return each visit's station: its queue, or the group that its lone resource belongs to."""
    if not groups:
        return queues
    merged_into = {queue: name for name, group in groups.items() for queue in group}
    return queues.map(lambda queue: merged_into.get(queue, queue))


def _resources_by_station(visits: pd.DataFrame, station: pd.Series) -> dict[str, list[str]]:
    """Return the resources that served each station, both in natural order."""
    pairs = pd.DataFrame({"station": station, "resource": visits["resource"]})
    pairs = pairs.dropna().drop_duplicates().astype(str)
    resources = pairs.groupby("station")["resource"].agg(list)
    names = sorted(resources.index, key=natural_order)
    return {name: sorted(resources[name], key=natural_order) for name in names}


def _notes(inferred: dict[str, list[str]], lost_rows: int) -> list[str]:
    notes = [
        f"{listing(resources)} behave as if they share a queue, and form station {name}."
        for name, resources in inferred.items()
    ]
    if lost_rows:
        notes.append(
            f"{lost_rows} rows belong to no queue that a resource served, and are left out."
        )
    return notes
