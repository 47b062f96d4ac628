"""Finds steps that share batches with each other and no others, as those with one recipe do.

A furnace may run step 12 of one product together with step 40 of another, and no column of the log
says so. Steps that often meet in a batch are linked, and each connected set of steps is a group.
A group may have batch sizes of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Ints, combined
from ocelgen.mining.evidence import CHANCE
from ocelgen.mining.settings.capacity import BatchGroupSettings
from ocelgen.model.rules import BatchRule
from ocelgen.stats.intervals import covering

#: The columns that name one step of one route. A group stands in for them.
ROUTE_STEP = ["order_type", "step"]


class SizeRange(NamedTuple):
    """The least and most orders in a batch."""

    least: int
    most: int

    def __str__(self) -> str:
        return str(self.most) if self.least == self.most else f"{self.least}-{self.most}"


@dataclass(frozen=True)
class BatchGroups:
    """The groups of steps at one station."""

    #: For each visit whose step is known: the number of its group, from 1.
    number: pd.Series
    #: For the same visits: the smallest batch of that group.
    least: pd.Series
    #: The batch sizes of each group, in the order of their numbers.
    sizes: list[SizeRange]
    #: A rule for each step, which gives its group and sizes.
    rules: list[BatchRule]
    #: How many batches they were found from.
    batch_count: int


def find_groups(
    visits: pd.DataFrame,
    shared_columns: Sequence[str],
    station_sizes: tuple[int, int],
    settings: BatchGroupSettings,
) -> BatchGroups | None:
    """Return the groups of steps in the visits to one batch station.

    Return None if there are none, or if they add nothing to what is known: that a batch's orders
    agree in the `shared_columns`, and that their number is within `station_sizes`.
    """
    limits = SizeRange(*station_sizes)
    visits = visits[visits["traced"]]
    visits = visits.assign(route_step=visits.groupby(ROUTE_STEP, observed=True).ngroup())
    group_of_step = _link_steps(visits, settings)
    if group_of_step is None:
        return None
    visits = visits.assign(group=group_of_step[visits["route_step"]])
    if not _batches_keep_to_groups(visits, settings):
        return None

    sizes = {
        group: _sizes_of_group(group_visits, limits, settings)
        for group, group_visits in visits.groupby("group")
    }
    some_are_smaller = any(size_range.most != limits.most for size_range in sizes.values())
    if not some_are_smaller and not _groups_divide_further(
        visits, shared_columns, limits, settings
    ):
        return None
    return BatchGroups(
        number=visits["group"] + 1,
        least=visits["group"].map({group: sizes[group].least for group in sizes}),
        sizes=list(sizes.values()),
        rules=_rules(visits, sizes),
        batch_count=visits["run"].nunique(),
    )


def purity_is_beyond_chance(batch_count: int, agreeing_share: float) -> bool:
    """Return whether so many batches could hardly all be of one kind by luck.

    `agreeing_share` is how often two orders that arrive in a row are of one kind. That is also how
    often they would be in a batch that took whatever came.
    """
    log_chance = batch_count * math.log(max(agreeing_share, 1e-9))
    return log_chance < math.log(CHANCE)


def _link_steps(visits: pd.DataFrame, settings: BatchGroupSettings) -> Ints | None:
    """Return the group of each `route_step`, from 0, or None unless there are several groups."""
    started = visits.dropna(subset="run")
    if started.empty:
        return None
    batch = pd.factorize(started["run"])[0]
    step = started["route_step"].to_numpy()
    shape = (batch.max() + 1, visits["route_step"].max() + 1)
    batch_holds_step = (csr_array((np.ones(len(batch)), (batch, step)), shape=shape) > 0).astype(
        int
    )
    batches_with_both = (batch_holds_step.T @ batch_holds_step).toarray()
    batches_with_step = batches_with_both.diagonal()

    common = batches_with_step >= settings.fewest_batches_of_step
    if common[step].mean() < settings.least_common_step_share:
        return None
    batches_of_rarer = np.minimum.outer(batches_with_step, batches_with_step)
    linked = batches_with_both >= settings.linked_share * batches_of_rarer
    group_count, labels = connected_components(linked[np.ix_(common, common)], directed=False)
    if group_count < 2:
        return None
    # A rare step belongs where it was seen most.
    groups = labels[batches_with_both[:, common].argmax(axis=1)]
    groups[common] = labels
    return groups


def _batches_keep_to_groups(visits: pd.DataFrame, settings: BatchGroupSettings) -> bool:
    """Return whether batches keep to one `group`, and orders that arrive in a row do not."""
    batched = visits[visits.duplicated("run", keep=False)]
    groups_in_batch = batched.groupby("run")["group"].nunique()
    are_pure = (groups_in_batch == 1).mean() >= settings.least_pure_share
    agreeing_share = (visits.sort_values("ready")["group"].diff() == 0).mean()
    return bool(are_pure) and purity_is_beyond_chance(len(groups_in_batch), agreeing_share)


def _groups_divide_further(
    visits: pd.DataFrame,
    shared_columns: Sequence[str],
    limits: SizeRange,
    settings: BatchGroupSettings,
) -> bool:
    """Return whether the groups keep orders apart that the shared columns would let together."""
    column_codes = [pd.factorize(visits[column])[0] for column in shared_columns]
    class_by_columns = combined(np.zeros(len(visits), np.int64), *column_codes)
    class_with_groups = combined(class_by_columns, visits["group"].to_numpy())
    if class_with_groups.max() <= class_by_columns.max():
        return False
    # Steps may just seldom meet, so batches must also be seen to refuse orders.
    return any(
        _batches_refuse_orders(class_visits, limits.most, settings)
        for _, class_visits in visits.groupby(class_by_columns)
    )


def _batches_refuse_orders(visits: pd.DataFrame, most: int, settings: BatchGroupSettings) -> bool:
    """Return whether batches left behind some of these orders although they had room for them."""
    batches = _batches(visits)
    refused = batches["left_behind"][batches["size"] < most]
    if len(refused) < settings.fewest_refusals:  # Nearly every batch is full.
        refused = _passed_over_an_order(visits)
    needed = max(settings.fewest_refusals, settings.least_refusal_share * len(refused))
    return bool(refused.sum() >= needed)


def _passed_over_an_order(visits: pd.DataFrame) -> pd.Series:
    """Return for each batch whether an order that came before its last had to wait for another.

    Even a full batch had room for such an order.
    """
    started = visits.dropna(subset="run").sort_values(["start", "run", "ready"])
    earliest_from_here_on = started["ready"][::-1].cummin()[::-1]
    earliest_remaining = earliest_from_here_on.groupby(started["run"]).last()
    last_of_batch = started.groupby("run")["ready"].last()
    return earliest_remaining < last_of_batch


def _sizes_of_group(
    visits: pd.DataFrame, limits: SizeRange, settings: BatchGroupSettings
) -> SizeRange:
    """Return a group's batch sizes, within the `limits` of its station.

    Its maximum is below the station's only if its largest batches leave orders behind.
    """
    batches = _batches(visits)
    quantiles = [settings.smallest_quantile, settings.largest_quantile]
    smallest, largest = batches["size"].quantile(quantiles, interpolation="nearest")
    refusals = batches["left_behind"][batches["size"] == largest].sum()
    most = limits.most
    if refusals >= settings.fewest_refusals:
        most = min(int(largest), most)
    least = max(int(smallest), limits.least)
    return SizeRange(min(least, most), most)


def _batches(visits: pd.DataFrame) -> pd.DataFrame:
    """Return each batch's `size`, and whether it `left_behind` one of these orders."""
    batches = visits.groupby("run")["start"].agg(["size", "min"])
    batch_starts = batches["min"].to_numpy()
    waiting_from = visits["ready"].to_numpy()
    waiting_until = visits["start"].fillna(-np.inf).to_numpy()
    return batches.assign(left_behind=covering(waiting_from, waiting_until, batch_starts) > 0)


def _rules(visits: pd.DataFrame, sizes: Mapping[int, SizeRange]) -> list[BatchRule]:
    steps = visits.drop_duplicates("route_step").sort_values(["group", "route_step"])
    return [
        BatchRule(
            order_types=[order_type],
            from_step=step,
            to_step=step,
            group=f"group {group + 1}",
            batch_min=sizes[group].least,
            batch_max=sizes[group].most,
        )
        for order_type, step, group in steps[[*ROUTE_STEP, "group"]].itertuples(index=False)
    ]
