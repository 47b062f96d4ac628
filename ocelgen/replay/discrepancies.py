"""Where a model's cycle time goes wrong: station by station, the replay against the log.

A replay is a set of runs of the model, with the log's own orders released into it.
"""

from itertools import islice

import numpy as np
import pandas as pd

from ocelgen.arrays import codes
from ocelgen.logs.event_log import TIME_COLUMNS
from ocelgen.model.downtime import resource_downtime
from ocelgen.model.index import ModelIndex
from ocelgen.model.stations import Station
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import Replay
from ocelgen.times import to_seconds

# Simulated logs are compared up to about so many operations in all.
_OPERATIONS = 200_000
# However short they are, no more than so many are compared.
_MOST_LOGS = 10
# Times that differ by this share are enough to explain a difference in the queue before them.
_TIMES_DIFFER = 0.05
# A station that moves the cycle time by less than this share is not worth correcting.
_TRIFLE = 0.02
# The percentiles at which the lengths of stays are compared.
_LEVELS = np.linspace(0.05, 0.95, 10)
_PARTS = ["wait", "time", "overlap"]


def by_station(
    aligned: AlignedLog, replay: Replay, order_type: str | None = None, is_late: bool = False
) -> pd.DataFrame:
    """Return a row for each station, for all orders or for one type, by falling `weight_s`.

    For the log (`real_`) and the replay (`model_`): `visits` for each order, and the mean `wait_s`
    before a visit and `time_s` of it. `effect_s` is what the station adds to the model's mean
    cycle time beyond the plant's, so the effects sum to the error. `weight_s` is its size, or more
    if stays there are spread differently. `advice` says what to try.

    If the model `is_late` with its orders, its wait at the first station counts, although a log
    without arrivals has none to set against it.
    """
    logged = _of_type(replay.real, order_type)
    simulated = _of_type(replay.simulated, order_type)
    counted = aligned.log.orders.index.isin(logged["order"])[aligned.visits["order"]]
    real_stays = _stays(aligned.visits[counted])
    model_stays = _stays(_simulated_visits(aligned, replay, simulated, is_late))
    real, model = _for_each_order(real_stays).align(_for_each_order(model_stays), fill_value=0.0)

    table = _side_by_side(real, model)
    causes = _causes(table, real["overlap"], _unlike_spread(real_stays, model_stays))
    table["weight_s"] = np.maximum(table["effect_s"].abs(), causes["spread"])
    is_trifle = table["weight_s"] <= _TRIFLE * logged["cycle_time_s"].mean()
    main_cause = causes.abs().idxmax(axis=1).mask(is_trifle, "none")

    index = ModelIndex(aligned.model)
    table["advice"] = [
        _advice(aligned.model, index.stations.get(name), table.loc[name], cause, order_type)
        for name, cause in main_cause.items()
    ]
    return table.sort_values("weight_s", ascending=False, kind="stable")


def _of_type(orders: pd.DataFrame, order_type: str | None) -> pd.DataFrame:
    return orders if order_type is None else orders[orders["order_type"] == order_type]


def _side_by_side(real: pd.DataFrame, model: pd.DataFrame) -> pd.DataFrame:
    """Return each side's visits and means, and the `effect_s`, from its sums `_for_each_order`."""
    table = pd.DataFrame(index=real.index.rename("station"))
    for side, sums in (("real", real), ("model", model)):
        table[f"{side}_visits"] = sums["visits"]
        table[f"{side}_wait_s"] = sums["wait"] / sums["visits"]
        table[f"{side}_time_s"] = sums["time"] / sums["visits"]
    table["effect_s"] = model[_PARTS].sum(axis=1) - real[_PARTS].sum(axis=1)
    return table


def _causes(table: pd.DataFrame, overlap: pd.Series, unlike_spread: pd.Series) -> pd.DataFrame:
    """Return the seconds that each cause accounts for. All but `spread` sum to the effect."""
    shared_visits = np.minimum(table["real_visits"], table["model_visits"])
    causes = pd.DataFrame(
        {
            "wait": shared_visits * (table["model_wait_s"] - table["real_wait_s"]),
            "time": shared_visits * (table["model_time_s"] - table["real_time_s"]),
            "overlap": -overlap,
        }
    ).fillna(0)
    causes["visits"] = table["effect_s"] - causes.sum(axis=1)
    causes["spread"] = (shared_visits * unlike_spread).fillna(0)
    return causes


def _simulated_visits(
    aligned: AlignedLog, replay: Replay, orders: pd.DataFrame, is_late: bool
) -> pd.DataFrame:
    """Return these orders' visits in the first few replications, numbered apart for each."""
    logs = min(max(_OPERATIONS // len(aligned.visits), 1), _MOST_LOGS)
    parts = [aligned.visits[["order", "station", "began", "start", "ended"]][:0]]
    for replication, counted in islice(orders.groupby("replication")["order"], logs):
        log = replay.results.log(replication)
        rows = log.operations[log.operations["order"].isin(counted)]
        arrive, start, end = (to_seconds(rows[name], log.first) for name in TIME_COLUMNS)
        columns = {
            "order": replication * len(log.orders) + codes(rows["order"]),
            "station": rows["queue"].astype(str).to_numpy(),
            "began": start if replay.from_first_start and not is_late else np.fmin(arrive, start),
            "start": start,
            "ended": end,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _stays(visits: pd.DataFrame) -> pd.DataFrame:
    """Return each visit's `order` and `station`, and its seconds of `wait`, `time` and `overlap`.

    An operation that runs beside another of its order adds less to the cycle time than it takes.
    That is the overlap, which is negative.
    """
    order = visits["order"]
    ended = visits["ended"]
    free = ended.groupby(order).cummax().groupby(order).shift().fillna(visits["began"])
    start = visits["start"].fillna(ended)
    wait = (start - free).clip(lower=0)
    time = ended - start
    overlap = (ended - free).clip(lower=0) - wait - time
    station = visits["station"].astype(str)
    return pd.DataFrame(
        {"order": order, "station": station, "wait": wait, "time": time, "overlap": overlap}
    )


def _for_each_order(stays: pd.DataFrame) -> pd.DataFrame:
    """Return by station the `visits` of an average order, and its seconds there."""
    sums = stays.assign(visits=1.0).groupby("station")[["visits", *_PARTS]].sum()
    return sums / stays["order"].nunique()


def _unlike_spread(real: pd.DataFrame, model: pd.DataFrame) -> pd.Series:
    """Return by station the mean distance between the percentiles of stays, beyond a shift."""

    def percentiles(stays: pd.DataFrame) -> pd.Series:
        return stays[_PARTS].sum(axis=1).groupby(stays["station"]).quantile(_LEVELS)

    gaps = (percentiles(model) - percentiles(real)).dropna()
    return gaps.abs().groupby(level=0).mean() - gaps.groupby(level=0).mean().abs()


def _advice(
    model: Model, station: Station | None, row: pd.Series, cause: str, order_type: str | None
) -> str:
    """Return what to try at a station, given its row of the table and the main cause there."""
    if cause == "none":
        return "It differs too little to be worth correcting."
    if station is None:
        return "The model lacks this station. Mine again from a log that has it."
    if cause == "overlap":
        return (
            "In the log its operations overlap others of the same order, and the model does them "
            "one after another. Check for parallel steps, split lots and late bookings."
        )
    if cause == "spread":
        return (
            "Its short and long stays are unlike the plant's, more than their mean is. Check the "
            'spread of its "times", its stops, and its "dispatch" rule.'
        )
    if cause == "visits":
        often = "more" if row["model_visits"] > row["real_visits"] else "less"
        return (
            f"Orders come here {often} often in the model. Check the routes that lead here, and "
            "rework. If they have changed, mine again with --latest."
        )
    slower = row["model_time_s"] - row["real_time_s"]
    times_differ = abs(slower) > _TIMES_DIFFER * row["real_time_s"]
    if cause == "time" or (times_differ and slower * row["effect_s"] > 0):
        return (
            f"Operations take {'longer' if slower > 0 else 'less time'} in the model. Correct its "
            '"times", or mine again with --latest if the plant has changed.'
        )
    if order_type is not None:
        return (
            f"{order_type} waits {'longer' if row['effect_s'] > 0 else 'less'} here in the model. "
            'Check which orders the plant serves first, and set "dispatch" to match.'
        )
    if row["effect_s"] < 0:
        return (
            "Something holds work up here that the model lacks. Look for stops, shorter shifts, "
            "fewer machines, setups, travel, or an operator that stations share."
        )
    return _why_too_much_waiting(model, station)


def _why_too_much_waiting(model: Model, station: Station) -> str:
    """Return advice that names up to two mined behaviours which could be holding orders up."""
    resources = [model.resource(name) for name in station.resources]
    causes = {stop.cause for resource in resources for stop in resource_downtime(resource)}
    suspects = {
        "breakdowns": "breakdowns" in causes,
        "delays": station.delay,
        "setups": station.prepares,
        "calendars": any(resource.calendar for resource in resources),
        "buffers": station.buffer is not None,
    }
    words = "Orders wait too long in the model. Check its machines, slots and batch size"
    mined = [f"--without {name}" for name, is_there in suspects.items() if is_there]
    if mined:
        return f"{words}, or mine again with {' or '.join(mined[:2])}."
    return f"{words}: a capacity seen in a log is only a lower bound."
