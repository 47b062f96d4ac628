"""Releases a log's own orders into a model, and measures both sides in the same way."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from ocelgen import EventLog, InputError, Model, Results
from ocelgen.errors import listing
from ocelgen.logs.times import in_zone
from ocelgen.mining.stations import place_in
from ocelgen.mining.trimming import trim_incomplete
from ocelgen.mining.visits import to_visits
from ocelgen.model.experiment import Experiment


class Replay(NamedTuple):
    """Orders that finished within the log's period: `order`, `order_type` and `cycle_time_s`.

    The simulated ones also have a `replication`. They are cut off at the same time as the real
    ones, so that neither side counts long orders that the other cannot see.
    """

    real: pd.DataFrame
    simulated: pd.DataFrame
    results: Results
    warnings: list[str]


def replay(
    model: Model, log: EventLog, replications: int, seed: int, workers: int | None
) -> Replay:
    """Simulate the orders that the log holds from their beginning, at their real release times."""
    source, warnings = log.reading.source, []
    visits = to_visits(log)
    known = {name for station in model.stations for name in station.resources}
    if strange := sorted(set(visits["resource"].dropna().unique()) - known):
        warnings.append(f"The model lacks these resources of the log: {listing(strange)}.")
    visits = trim_incomplete(place_in(visits, model)).visits
    heads, tails = visits[visits["first"]], visits[visits["last"]]
    orders = log.orders.reset_index().assign(
        whole=(heads["traced"] & heads["released"]).to_numpy(),
        finished=heads["finished"].to_numpy(),
        cycle_time_s=tails["ended"].to_numpy() - heads["began"].to_numpy(),
    )
    if under_way := int((~orders["whole"]).sum()):
        warnings.append(
            f"{under_way} orders were under way when the log began. The simulation starts without "
            "them, so its first cycle times may be too short."
        )
    orders = orders[orders["whole"]]
    typed = orders["order_type"].isin(list(model.order_types))
    if not typed.all():
        names = listing(orders["order_type"][~typed].unique())
        if not typed.any():
            raise InputError(
                f"{source}: the model has none of its order types ({names}), only "
                f"{listing(model.order_types)}.\nCheck that both are of the same plant, or name "
                "the type's column with --column order_type=NAME."
            )
        warnings.append(f"Left out: {(~typed).sum()} orders of types the model lacks ({names}).")
    orders = orders[typed].sort_values(["release", "order"], ignore_index=True)
    real = orders.loc[orders["finished"], ["order", "order_type", "cycle_time_s"]]
    if len(real) < 2:
        raise InputError(
            f"{source} holds {len(real)} orders from release to completion, too few to compare. "
            "Export a longer period."
        )

    released = orders.drop(columns=["whole", "finished", "cycle_time_s", "earlier_operations"])
    experiment = Experiment.of_orders(model, released, None, seed)
    # Without an Arrive at release, the log's cycle times run from the first start.
    experiment = replace(experiment, from_first_start=bool(heads["arrive"].isna().all()))
    results = Results(experiment, experiment.run(replications, workers))
    simulated = results.orders
    if not orders["finished"].all():
        end = in_zone(pd.Series([log.last]), experiment.start.tz).iloc[0]
        if (in_time := simulated["completion"] <= end).any():
            simulated = simulated[in_time]
    return Replay(real.reset_index(drop=True), simulated[["replication", *real]], results, warnings)
