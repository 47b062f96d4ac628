"""Finds which orders may share a batch.

The orders of a batch may have to agree in some fields, such as their type or colour. A field counts
if batches agree in it, and orders that arrive one after another do not. Where fields do not tell
the whole story, ``batch_groups.py`` looks for groups of steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ocelgen.history.attributes import field_of
from ocelgen.mining.capacity.batch_groups import (
    ROUTE_STEP,
    BatchGroups,
    find_groups,
    purity_is_beyond_chance,
)
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.settings.capacity import BatchPolicySettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.edits.stations import SetBatchPolicy


@dataclass(frozen=True)
class BatchPolicy(Result):
    """For each batch station: the columns in which a batch's orders agree, beside any group."""

    batch_by: dict[str, list[str]]


@stage(
    behaviours="batch-policy",
    takes=Columns(visits="order order_type operation step station traced ready start run"),
    gives=Columns(visits="group least"),
)
def find_batch_policy(given: Inputs, source: Source, capacities: Capacities) -> BatchPolicy:
    """Return what the orders of a batch have in common: fields, or else a group of steps."""
    settings = given.options.settings.capacity
    visits = source.attributes.added_to(given.visits)
    batch_stations = []
    if given.options.wants("batch-policy"):
        batch_stations = [name for name, (_, most) in capacities.batch.items() if most > 1]
    batch_visits = visits[visits["station"].isin(batch_stations)]

    batch_by = {}
    field_findings = []
    group_findings = []
    group = pd.Series(0, visits.index)
    least = pd.Series(0, visits.index)
    for station, station_visits in batch_visits.groupby("station", observed=True):
        sizes = capacities.batch[station]
        started = station_visits.dropna(subset="run")
        columns = _shared_columns(started, [*source.kinds, "step"], settings.batch_policy)
        groups = find_groups(station_visits, columns, sizes, settings.batch_groups)
        if groups is None:
            batch_by[station] = columns
            field_findings.append(_field_finding(station, columns, sizes, started))
        else:
            batch_by[station] = [column for column in columns if column not in ROUTE_STEP]
            group_findings.append(_group_finding(station, batch_by[station], groups))
            group[groups.number.index] = groups.number
            least[groups.least.index] = groups.least
    return BatchPolicy(
        batch_by,
        findings=[*field_findings, *group_findings],
        visit_columns={"group": group, "least": least},
    )


def _shared_columns(
    visits: pd.DataFrame, candidates: Sequence[str], settings: BatchPolicySettings
) -> list[str]:
    """Return the candidates in which the orders of one station's batches agree beyond chance.

    Each is tested among orders that agree in those before it, so one that they imply is left out.
    """
    visits = visits.sort_values("ready", kind="stable")
    batched = visits[visits.duplicated("run", keep=False)]
    batch_count = batched["run"].nunique()
    shared: list[str] = []
    for column in candidates:
        pure_share = (batched.groupby("run")[column].nunique() <= 1).mean()
        alike = visits.groupby(shared, observed=True) if shared else visits
        of_previous_arrival = alike[column].shift(1)
        agreeing_share = (of_previous_arrival == visits[column])[of_previous_arrival.notna()].mean()
        are_pure = pure_share >= settings.least_pure_share
        if are_pure and purity_is_beyond_chance(batch_count, agreeing_share):
            shared.append(column)
    return shared


def _field_finding(
    station: str, columns: list[str], sizes: tuple[int, int], started: pd.DataFrame
) -> Finding:
    least, most = sizes
    fields = [field_of(column) for column in columns]
    in_common = f"of one {' and '.join(fields)}" if fields else "of any kind"
    batches_by_size = started["run"].value_counts().value_counts().sort_index()
    counts = ", ".join(f"{count} of {size}" for size, count in batches_by_size.items())
    return Finding(
        "batch-policy",
        station,
        f"{least} to {most} orders {in_common}",
        f"batches by size: {counts}",
        edits=(SetBatchPolicy(station, fields, []),),
    )


def _group_finding(station: str, columns: list[str], groups: BatchGroups) -> Finding:
    fields = [field_of(column) for column in columns]
    sizes = ", ".join(str(size_range) for size_range in groups.sizes)
    return Finding(
        "batch-policy",
        station,
        f"{len(groups.sizes)} groups of steps, in batches of {sizes}",
        f"{groups.batch_count} batches keep to them",
        edits=(SetBatchPolicy(station, fields, groups.rules),),
    )
