"""The tables that ``ocelgen predict`` and ``ocelgen route`` print: rows of text, header first."""

import math

import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.views.tables import Rows


def _time(seconds: float) -> str:
    return "never" if math.isnan(seconds) else format_duration(seconds)


_WHERE = {
    "processing": "in process at",
    "waiting": "waiting at",
    "travelling": "bound for",
    "silent": "last seen at",
}


def forecasts(table: pd.DataFrame) -> Rows:
    """Return a row for each order in a table from `assimilation.predict`.

    The chance of being late is left out where no order has a due date.
    """
    rows = [["Order", "Now", "Remaining", "80% interval", "Completion", "Chance of being late"]]
    rows += [
        [
            row.order,
            f"{_WHERE[row.status]} {row.station}",
            _time(row.remaining_s),
            f"{_time(row.p10_s)} to {_time(row.p90_s)}",
            "" if pd.isna(row.completion) else f"{row.completion:%Y-%m-%d %H:%M:%S}",
            "" if math.isnan(row.late_chance) else f"{row.late_chance:.0%}",
        ]
        for row in table.itertuples()
    ]
    return rows if table["late_chance"].notna().any() else [row[:-1] for row in rows]


def decisions(table: pd.DataFrame) -> Rows:
    """Return a row for each decision in a table from `assimilation.route`."""
    return [["Order", "At", "Best path", "Remaining", "By default", "Gain", "Advice"]] + [
        [
            row.order,
            row.station,
            " > ".join(row.path[:6]) + " ..." * (len(row.path) > 6),
            _time(row.remaining_s),
            _time(row.default_s),
            f"{row.gain:.1%}",
            "take this path" if row.recommended else "leave it",
        ]
        for row in table.itertuples()
    ]
