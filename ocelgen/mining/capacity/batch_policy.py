"""Which orders may share a batch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ocelgen.history.attributes import field_of
from ocelgen.mining.capacity.batch_groups import PLACE, find_groups
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.source import Source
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
    """Find what the orders of a batch have in common: fields, or else a group of steps."""
    visits = source.attributes.added_to(given.visits)
    batching = Batching()
    if given.options.wants("batch-policy"):
        batching = find_batching(visits, capacities.batch, [*source.kinds, "step"])
    groups = find_groups(visits, capacities.batch, batching.batch_by)
    batch_by = dict(batching.batch_by)
    for station in groups.rules:
        batch_by[station] = [column for column in batch_by[station] if column not in PLACE]
    ungrouped = [finding for finding in batching.findings if finding.where not in groups.rules]
    findings = []
    for finding in [*ungrouped, *groups.findings]:
        station = finding.where
        fields = [field_of(column) for column in batch_by[station]]
        edit = SetBatchPolicy(station, fields, groups.rules.get(station, []))
        findings.append(finding._replace(edits=(edit,)))
    columns = {"group": groups.group, "least": groups.least}
    return BatchPolicy(batch_by, findings=findings, visit_columns=columns)


@dataclass(frozen=True)
class Batching:
    """For each batch station, what the orders of a batch have in common."""

    batch_by: dict[str, list[str]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def find_batching(
    visits: pd.DataFrame, sizes: Mapping[str, tuple[int, int]], fields: Sequence[str]
) -> Batching:
    """A field counts if batches agree in it, and orders that arrive one after another do not."""
    result = Batching()
    for station, rows in visits.dropna(subset="run").groupby("station", observed=True):
        least, most = sizes[station]
        if most == 1:
            continue
        rows = rows.sort_values("ready", kind="stable")
        shared = rows[rows.duplicated("run", keep=False)]
        batches, chosen = shared["run"].nunique(), list[str]()
        for name in fields:
            pure = (shared.groupby("run")[name].nunique() <= 1).mean()
            before = (rows.groupby(chosen, observed=True) if chosen else rows)[name].shift(1)
            agreeing = (before == rows[name])[before.notna()].mean()
            if pure >= 0.98 and batches * math.log(max(agreeing, 1e-9)) < math.log(CHANCE):
                chosen.append(name)
        result.batch_by[station] = chosen
        kinds = f"of one {' and '.join(map(field_of, chosen))}" if chosen else "of any kind"
        counts = rows["run"].value_counts().value_counts().sort_index()
        grounds = "batches by size: " + ", ".join(f"{n} of {size}" for size, n in counts.items())
        result.findings.append(
            Finding("batch-policy", station, f"{least} to {most} orders {kinds}", grounds)
        )
    return result
