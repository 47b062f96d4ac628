"""Which orders may share a batch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ocelgen.mining.evidence import CHANCE, Finding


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
        kinds = f"of one {' and '.join(chosen)}" if chosen else "of any kind"
        counts = rows["run"].value_counts().value_counts().sort_index()
        grounds = "batches by size: " + ", ".join(f"{n} of {size}" for size, n in counts.items())
        result.findings.append(
            Finding("batch-policy", station, f"{least} to {most} orders {kinds}", grounds)
        )
    return result
