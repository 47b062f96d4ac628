"""Steps that share batches with each other and no others, as those with one recipe do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import combined
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.model.rules import BatchRule
from ocelgen.stats.intervals import covering

#: What a group stands in for.
PLACE = ["order_type", "step"]
# Two steps are linked if this share of the rarer one's batches holds both.
_LINKED = 0.05
_FEWEST = 30


@dataclass(frozen=True)
class BatchGroups:
    """For each visit: a number for its `group`, and its group's `least` batch. Both 0 if none."""

    group: pd.Series
    least: pd.Series
    rules: dict[str, list[BatchRule]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)


def find_groups(
    visits: pd.DataFrame,
    sizes: Mapping[str, tuple[int, int]],
    batch_by: Mapping[str, list[str]],
) -> BatchGroups:
    """At the stations in `batch_by`, where those fields or the station's sizes do not tell all."""
    result = BatchGroups(pd.Series(0, visits.index), pd.Series(0, visits.index))
    at_stations = visits[visits["station"].isin(list(batch_by)) & visits["traced"]]
    for station, rows in at_stations.groupby("station", observed=True):
        rows = rows.assign(place=rows.groupby(PLACE, observed=True).ngroup())
        if (rows := _grouped(rows)) is None:
            continue
        own = {group: _sizes(part, *sizes[station]) for group, part in rows.groupby("group")}
        fields = [pd.factorize(rows[name])[0] for name in batch_by[station]]
        told = combined(np.zeros(len(rows), np.int64), *fields)
        finer = combined(told, rows["group"].to_numpy()).max() > told.max()
        finer = finer and any(_refuses(part, sizes[station][1]) for _, part in rows.groupby(told))
        if not finer and all(most == sizes[station][1] for _, most in own.values()):
            continue
        result.group[rows.index] = rows["group"] + 1
        result.least[rows.index] = rows["group"].map(lambda group, own=own: own[group][0])
        places = rows.drop_duplicates("place").sort_values(["group", "place"])
        result.rules[station] = [
            BatchRule(
                order_types=[kind],
                from_step=step,
                to_step=step,
                group=f"group {group + 1}",
                batch_min=own[group][0],
                batch_max=own[group][1],
            )
            for kind, step, group in places[[*PLACE, "group"]].itertuples(index=False)
        ]
        found = f"{len(own)} groups of steps, in batches of " + ", ".join(
            "-".join(map(str, sorted(set(each)))) for each in own.values()
        )
        grounds = f"{rows['run'].nunique()} batches keep to them"
        result.findings.append(Finding("batch-policy", station, found, grounds))
    return result


def _grouped(rows: pd.DataFrame) -> pd.DataFrame | None:
    """With a `group`, if batches keep to groups and orders that arrive in a row do not."""
    started = rows.dropna(subset="run")
    run, place = pd.factorize(started["run"])[0], started["place"].to_numpy()
    if not len(run):
        return None
    shape = (run.max() + 1, rows["place"].max() + 1)
    holds = (csr_array((np.ones(len(run)), (run, place)), shape=shape) > 0).astype(int)
    together = (holds.T @ holds).toarray()
    batches = together.diagonal()
    usual = batches >= _FEWEST
    if usual[place].mean() < 0.9:
        return None
    linked = together >= _LINKED * np.minimum.outer(batches, batches)
    labels = connected_components(linked[np.ix_(usual, usual)], directed=False)[1]
    # A rare step belongs where it was seen most.
    group = labels[together[:, usual].argmax(axis=1)]
    group[usual] = labels
    rows = rows.assign(group=group[rows["place"]])
    shared = rows[rows.duplicated("run", keep=False)].groupby("run")["group"].nunique()
    agreeing = (rows.sort_values("ready")["group"].diff() == 0).mean()
    by_chance = len(shared) * math.log(max(agreeing, 1e-9))
    telling = labels.max() > 0 and (shared == 1).mean() >= 0.98 and by_chance < math.log(CHANCE)
    return rows if telling else None


def _refuses(rows: pd.DataFrame, most: int) -> bool:
    """Whether batches left orders behind that they had room for. Steps may just seldom meet."""
    batches = _batches(rows)
    refused = batches["left_behind"][batches["size"] < most]
    if len(refused) < 5:  # A full batch had room for an order that came before its last.
        started = rows.dropna(subset="run").sort_values(["start", "run", "ready"])
        later = started["ready"][::-1].cummin()[::-1].groupby(started["run"]).last()
        refused = later < started.groupby("run")["ready"].last()
    return bool(refused.sum() >= max(5, _LINKED * len(refused)))


def _sizes(rows: pd.DataFrame, least: int, most: int) -> tuple[int, int]:
    """A group's batches are smaller than the station's only if they leave orders behind."""
    batches = _batches(rows)
    low, high = batches["size"].quantile([0.02, 0.99], interpolation="nearest")
    left_behind = batches["left_behind"][batches["size"] == high]
    most = min(int(high), most) if left_behind.sum() >= 5 else most
    return min(max(int(low), least), most), most


def _batches(rows: pd.DataFrame) -> pd.DataFrame:
    """Each batch's `size`, and whether it `left_behind` one of these orders."""
    batches = rows.groupby("run")["start"].agg(["size", "min"])
    waits = rows["ready"].to_numpy(), rows["start"].fillna(-np.inf).to_numpy()
    return batches.assign(left_behind=covering(*waits, batches["min"].to_numpy()) > 0)
