"""The log of a plant that changes."""

import pandas as pd

from twin_testbeds._plant import START, Plant
from twin_testbeds._shop import run


def run_changing(
    before: Plant, after: Plant, counts: tuple[int, int], seed: int
) -> tuple[pd.DataFrame, pd.Timestamp]:
    """Events of one plant until it is empty, then of the other; and the time between them.

    A station's only machine counts as its first, so that machines can come and go.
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
