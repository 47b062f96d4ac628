"""Make the log of a test plant that changes once, by running two plants one after the other."""

import pandas as pd

from twin_testbeds._plant import START, Plant
from twin_testbeds._shop import run


def run_changing(
    before: Plant, after: Plant, counts: tuple[int, int], seed: int
) -> tuple[pd.DataFrame, pd.Timestamp]:
    """Return the events of `before` followed by those of `after`, and the time of the change.

    `counts` is the number of orders for each. The first plant runs until it is empty, and the
    second begins then. If a station has several machines in one plant and one in the other, that
    one is logged as its first ("S1.1"), so that machines can come and go.
    """
    parts: list[pd.DataFrame] = []
    moment = START
    several = {each.name for each in (*before.stations, *after.stations) if each.machines > 1}
    for number, (plant, count) in enumerate(zip((before, after), counts, strict=True), 2 * seed):
        events = run(plant, plant.orders(count, seed=number), seed=number).events
        if parts:
            moment = parts[0]["timestamp"].max()
        times = events.select_dtypes("datetime").columns
        events[times] += moment - START
        alone = events["resource"].isin(several) & (events["event"] != "Arrive")
        events.loc[alone, "resource"] += ".1"
        parts.append(events)
    return pd.concat(parts, ignore_index=True), moment
