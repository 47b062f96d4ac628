"""Releases a log's own orders into a model, and measures both sides in the same way.

Orders that the log holds from their release are released again, at their real times. Those that
were already under way make up the state that the runs begin with, and are not measured.

`aligned` is the log with each visit matched to the model's station, route step and rules. An order
is held from its release if it is both `released` (the log has that moment) and `traced` (the steps
of its route are known).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.event_log import EventLog
from ocelgen.model.index import ModelIndex
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import with_order_types
from ocelgen.net.plant_net import Live
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog, align_log
from ocelgen.replay.moves import in_the_same_turn
from ocelgen.replay.opening import opening_state
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.results import Results
from ocelgen.times import in_zone, to_seconds

_MEASURED = ["cycle_time_s", "completion_s"]
# If this share of its orders seem to be under way at its start, a log began with the plant loaded.
_CROWDED = 0.1
_FEWEST_ORDERS = 2


class TooFewOrders(InputError):
    """A log holds too few orders from release to completion to be replayed."""


class Replay(NamedTuple):
    """Orders that finished within the log's period, in order of release.

    They have `order`, `order_type`, `cycle_time_s` and `completion_s`, from the log's first event.
    The simulated ones also have a `replication`. They are cut off at the same time as the real
    ones, so that neither side counts long orders that the other cannot see.
    """

    real: pd.DataFrame
    simulated: pd.DataFrame
    results: Results
    warnings: list[str]
    #: The orders that the runs began with, if any.
    opening: PlantState | None = None
    #: Whether cycle times run from an order's first start, as the log has no Arrive at release.
    from_first_start: bool = False


def prepared(model: Model, log: EventLog, find_steps: bool = True) -> AlignedLog:
    """Return the log as a replay needs it: with new products in the model, and from its cut on."""
    wider = with_order_types(model, log.orders["order_type"].unique())
    aligned = align_log(wider, log, find_steps)
    # Under a limit the runs begin empty, so as many orders as possible are released again.
    return aligned if model.releases.wip_limit else aligned.from_the_cut()


def replay(aligned: AlignedLog, replications: int, seed: int, workers: int | None) -> Replay:
    """Simulate the orders that the log holds from their beginning, at their real release times.

    Raises `TooFewOrders` if hardly any of them finish within the log.
    """
    opening = opening_of(aligned)
    orders, warnings = whole_orders(aligned, from_empty=opening is None)
    real = orders.loc[orders["finished"], ["order", "order_type", *_MEASURED]]
    if len(real) < _FEWEST_ORDERS:
        raise TooFewOrders(
            f"{aligned.log.reading.source} holds {len(real)} orders from release to completion, "
            "too few to compare. Export a longer period."
        )
    experiment = experiment_with(aligned, orders, seed, opening)
    results = Results(aligned.model, experiment, experiment.run(replications, workers), workers)

    origin = in_zone(pd.Series([aligned.log.first]), experiment.start.tz).iloc[0]
    simulated = results.orders.assign(completion_s=to_seconds(results.orders["completion"], origin))
    simulated = simulated[simulated["order"].isin(orders["order"])]
    simulated = within_the_log(simulated, aligned, orders)
    return Replay(
        real.reset_index(drop=True),
        simulated[["replication", *real.columns]],
        results,
        warnings,
        opening,
        experiment.from_first_start,
    )


def opening_of(aligned: AlignedLog) -> PlantState | None:
    """Return the orders that were under way when the log began, or None if the runs begin empty.

    In a log that was not cut, that is a guess, and it is made only for enough to load the plant.
    """
    visits = aligned.visits
    under_way = ~(visits["traced"] & visits["released"])
    share = under_way[visits["first"]].mean()
    is_cut = aligned.whole_since > -np.inf
    begins_empty = share == 0 or (share < _CROWDED and not is_cut)
    if begins_empty or aligned.model.releases.wip_limit:
        return None
    # No order that is released again may come before the state.
    since = np.fmin(max(aligned.whole_since, 0), visits["began"][~under_way].min())
    return opening_state(aligned.model, aligned.log, visits[under_way], since)


def within_the_log(
    simulated: pd.DataFrame, aligned: AlignedLog, orders: pd.DataFrame
) -> pd.DataFrame:
    """Return the simulated orders that finish before the log ends, if that cuts off real ones."""
    in_time = simulated["completion_s"] <= aligned.visits["ended"].max()
    if orders["finished"].all() or not in_time.any():
        return simulated
    return simulated[in_time]


def experiment_with(
    aligned: AlignedLog, orders: pd.DataFrame, seed: int, opening: PlantState | None = None
) -> Experiment:
    """Return the experiment that releases some of the log's `whole_orders` into the model."""
    releases = aligned.model.releases
    # From the log's own table, where an attribute may be named like a column of `whole_orders`.
    released = aligned.log.orders.reset_index().loc[orders.index].drop(columns="earlier_operations")
    if releases.is_closed_loop:
        # Once a closed loop is full, release times are a result: an order enters if there is room.
        full_at = released["release"].iloc[: releases.wip_limit].max()
        released = released.assign(release=released["release"].clip(upper=full_at))
    model = in_the_same_turn(aligned, orders)
    experiment = Experiment.of_orders(model, released.reset_index(drop=True), None, seed)
    if opening:
        # The plant is full at both ends of the log, so its KPIs are those in between.
        span = (aligned.log.last - opening.at).total_seconds()
        experiment = replace(experiment.going_on_from(Live(opening)), horizon=span)
    first_arrivals = aligned.visits["arrive"][aligned.visits["first"]]
    if first_arrivals.isna().all():
        # Without an Arrive at release, the log's cycle times run from the first start.
        return replace(experiment, from_first_start=True)
    # A log does not show the wait outside a plant that is at its limit.
    return replace(experiment, from_entry=bool(releases.wip_limit))


def whole_orders(aligned: AlignedLog, from_empty: bool = True) -> tuple[pd.DataFrame, list[str]]:
    """Return the orders that can be released again, in order of release, and warnings.

    The index is their position in the log's orders. Their columns are the log's, with `finished`,
    `cycle_time_s` and `completion_s`. Runs `from_empty` get a warning if orders were under way.
    """
    model = aligned.model
    warnings = _new_resource_warnings(aligned)
    heads = aligned.visits[aligned.visits["first"]]
    tails = aligned.visits[aligned.visits["last"]]
    orders = aligned.log.orders.reset_index().assign(
        finished=heads["finished"].to_numpy(),
        cycle_time_s=tails["ended"].to_numpy() - heads["began"].to_numpy(),
        completion_s=tails["ended"].to_numpy(),
    )
    is_whole = (heads["traced"] & heads["released"]).to_numpy()
    if from_empty and not is_whole.all():
        warnings.append(
            f"{(~is_whole).sum()} orders were under way when the log began. The simulation starts "
            "without them, so its first cycle times may be too short."
        )
    orders = orders[is_whole]
    is_modelled = orders["order_type"].isin(list(model.order_types))
    if not is_modelled.all():
        require_some_order_type(model, orders["order_type"], aligned.log.reading.source)
        lacking = orders["order_type"][~is_modelled]
        names = listing(lacking.unique())
        warnings.append(f"Left out: {len(lacking)} orders of types the model lacks ({names}).")
    return orders[is_modelled].sort_values(["release", "order"]), warnings


def require_some_order_type(model: Model, types: pd.Series, source: str) -> None:
    """Fail if the model has none of a log's order types: the log is then probably misread."""
    if not types.isin(list(model.order_types)).any():
        raise InputError(
            f"{source}: the model has none of its order types ({listing(types.unique())}), only "
            f"{listing(model.order_types)}.\nCheck that both are of the same plant, or name "
            "the type's column with --column order_type=NAME."
        )


def _new_resource_warnings(aligned: AlignedLog) -> list[str]:
    logged = set(aligned.visits["resource"].dropna().unique())
    lacking = sorted(logged - set(ModelIndex(aligned.model).resources))
    return [f"The model lacks these resources of the log: {listing(lacking)}."] if lacking else []
