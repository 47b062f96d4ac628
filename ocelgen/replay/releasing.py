"""Releases a log's own orders into a model, and measures both sides in the same way."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.errors import InputError, listing
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.times import in_zone, to_seconds
from ocelgen.model.state import PlantState
from ocelgen.model.unseen import with_order_types
from ocelgen.net.plant_net import Live
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog, align_log
from ocelgen.replay.moves import in_the_same_turn
from ocelgen.replay.opening import opening_state
from ocelgen.runs.experiment import Experiment
from ocelgen.runs.results import Results

_MEASURED = ["cycle_time_s", "completion_s"]
_CROWDED = 0.1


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


def replay(aligned: AlignedLog, replications: int, seed: int, workers: int | None) -> Replay:
    """Simulate the orders that the log holds from their beginning, at their real release times."""
    log, opening = aligned.log, opening_of(aligned)
    orders, warnings = whole_orders(aligned, from_empty=opening is None)
    real = orders.loc[orders["finished"], ["order", "order_type", *_MEASURED]]
    if len(real) < 2:
        raise TooFewOrders(
            f"{log.reading.source} holds {len(real)} orders from release to completion, too few to "
            "compare. Export a longer period."
        )
    experiment = experiment_with(aligned, orders, seed, opening)
    results = Results(aligned.model, experiment, experiment.run(replications, workers), workers)
    origin = in_zone(pd.Series([log.first]), experiment.start.tz).iloc[0]
    simulated = results.orders.assign(completion_s=to_seconds(results.orders["completion"], origin))
    simulated = within_the_log(simulated[simulated["order"].isin(orders["order"])], aligned, orders)
    simulated = simulated[["replication", *real]]
    return Replay(
        real.reset_index(drop=True),
        simulated,
        results,
        warnings,
        opening,
        experiment.from_first_start,
    )


def opening_of(aligned: AlignedLog) -> PlantState | None:
    """The orders that were under way when the log began.

    In a log that was not cut, that is a guess, and it is made only for enough to load the plant.
    """
    visits = aligned.visits
    under_way = ~(visits["traced"] & visits["released"])
    share, is_cut = under_way[visits["first"]].mean(), aligned.whole_since > -np.inf
    if share == 0 or (share < _CROWDED and not is_cut) or aligned.model.releases.wip_limit:
        return None
    # No order that is released again may come before the state.
    since = np.fmin(max(aligned.whole_since, 0), visits["began"][~under_way].min())
    return opening_state(aligned.model, aligned.log, visits[under_way], since)


def within_the_log(
    simulated: pd.DataFrame, aligned: AlignedLog, orders: pd.DataFrame
) -> pd.DataFrame:
    """If the end of the log cuts off real orders, the simulated ones that finish before it."""
    in_time = simulated["completion_s"] <= aligned.visits["ended"].max()
    return simulated[in_time] if in_time.any() and not orders["finished"].all() else simulated


def experiment_with(
    aligned: AlignedLog, orders: pd.DataFrame, seed: int, opening: PlantState | None = None
) -> Experiment:
    """The model, set to release some of the log's `whole_orders`."""
    released = orders.drop(columns=["finished", "earlier_operations", *_MEASURED])
    if (limit := aligned.model.releases.wip_limit) and not aligned.model.releases.gap:
        # Once a closed loop is full, release times are a result: an order enters if there is room.
        full = released["release"].iloc[:limit].max()
        released = released.assign(release=released["release"].clip(upper=full))
    model = in_the_same_turn(aligned, orders)
    experiment = Experiment.of_orders(model, released.reset_index(drop=True), None, seed)
    if opening:  # The plant is full at both ends of the log, so its KPIs are those in between.
        span = (aligned.log.last - opening.at).total_seconds()
        experiment = replace(experiment.going_on_from(Live(opening)), horizon=span)
    # Without an Arrive at release, the log's cycle times run from the first start.
    arrivals = aligned.visits["arrive"][aligned.visits["first"]]
    if arrivals.isna().all():
        return replace(experiment, from_first_start=True)
    return replace(experiment, from_entry=bool(limit))  # A log does not show the wait outside.


def whole_orders(aligned: AlignedLog, from_empty: bool = True) -> tuple[pd.DataFrame, list[str]]:
    """The orders that can be released again, by their position in the log's, and warnings."""
    model, log, visits = aligned.model, aligned.log, aligned.visits
    source, warnings = log.reading.source, []
    known = {name for station in model.stations for name in station.resources}
    if strange := sorted(set(visits["resource"].dropna().unique()) - known):
        warnings.append(f"The model lacks these resources of the log: {listing(strange)}.")
    heads, tails = visits[visits["first"]], visits[visits["last"]]
    orders = log.orders.reset_index().assign(
        whole=(heads["traced"] & heads["released"]).to_numpy(),
        finished=heads["finished"].to_numpy(),
        cycle_time_s=tails["ended"].to_numpy() - heads["began"].to_numpy(),
        completion_s=tails["ended"].to_numpy(),
    )
    if from_empty and (under_way := int((~orders["whole"]).sum())):
        warnings.append(
            f"{under_way} orders were under way when the log began. The simulation starts without "
            "them, so its first cycle times may be too short."
        )
    orders = orders[orders["whole"]]
    typed = orders["order_type"].isin(list(model.order_types))
    if not typed.all():
        require_some_order_type(model, orders["order_type"], source)
        names = listing(orders["order_type"][~typed].unique())
        warnings.append(f"Left out: {(~typed).sum()} orders of types the model lacks ({names}).")
    return orders[typed].sort_values(["release", "order"]).drop(columns="whole"), warnings


def require_some_order_type(model: Model, types: pd.Series, source: str) -> None:
    """Fail if the model has none of a log's order types: the log is then probably misread."""
    if not types.isin(list(model.order_types)).any():
        raise InputError(
            f"{source}: the model has none of its order types ({listing(types.unique())}), only "
            f"{listing(model.order_types)}.\nCheck that both are of the same plant, or name "
            "the type's column with --column order_type=NAME."
        )


def prepared(model: Model, log: EventLog, find_steps: bool = True) -> AlignedLog:
    """The log as a replay needs it: with any new products in the model, and from its cut on."""
    wider = with_order_types(model, log.orders["order_type"].unique())
    aligned = align_log(wider, log, find_steps)
    # Under a limit the runs begin empty, so as many orders as possible are released again.
    return aligned if model.releases.wip_limit else aligned.from_the_cut()
