"""Tells a second visit to a resource from a repeated row, where a coarse clock makes them alike.

With dates only, an order that is cut, welded and cut again on one day has two equal rows. They are
two visits if the order did something else between them, and not all of that day was exported twice.
"""

import pandas as pd

from ocelgen.logs.vocabulary import PRODUCE, ROUTE


def are_revisits(rows: pd.DataFrame) -> pd.Series:
    """Return which rows equal an earlier one and yet are no repeat. They are by order and time."""
    none = pd.Series(False, rows.index)
    time = rows["timestamp"] if "timestamp" in rows else rows["start"]
    on_the_clock = time.dropna().dt.tz_localize(None)
    # Speed: the first rows nearly always show that the clock is fine.
    for times in (on_the_clock.head(), on_the_clock):
        if (times != times.dt.floor("min")).any():
            return none

    instant = [rows["order"], time]
    fields = rows.columns.intersection(["resource", "operation", "event", "end", "instance"])
    content = rows.groupby([*instant, *fields], observed=True, dropna=False).ngroup()
    comes_back = content.duplicated() & (content != content.shift())
    if not comes_back.any():
        return none

    def at_its_instant(flags: pd.Series, place: list[pd.Series]) -> pd.Series:
        return flags.groupby(place, observed=True, dropna=False).transform("any")

    if "timestamp" in rows:
        visit = [*instant, rows["resource"]]
        takes_no_time = at_its_instant(rows["event"] == PRODUCE, visit)
        takes_no_time &= at_its_instant(rows["event"] == ROUTE, visit)
    else:
        takes_no_time = rows["start"] == rows["end"]
    is_single = ~content.duplicated(keep=False)
    return comes_back & at_its_instant(takes_no_time, instant) & at_its_instant(is_single, instant)
