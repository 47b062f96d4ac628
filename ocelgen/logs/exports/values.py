"""Convert a table's cells to the plain text and numbers that the file writers need."""

from typing import Any

import numpy as np
import pandas as pd


def iso_times(times: pd.Series, unknown_offset: str = "") -> pd.Series:
    """Return times as ISO 8601 text, with `unknown_offset` after those that have no zone.

    They are given to the second, or all to the microsecond if any needs it. Missing stays missing.
    """
    local = times.dt.tz_localize(None)
    unit: Any = "us" if local.dt.microsecond.fillna(0).any() else "s"
    text = pd.Series(np.datetime_as_string(local.to_numpy(), unit=unit), times.index, dtype="str")
    if times.dt.tz is None:
        return (text + unknown_offset).where(times.notna())
    minutes = (local - times.dt.tz_convert(None)).dt.total_seconds().fillna(0).astype(int) // 60
    offsets = {
        m: f"{'+-'[m < 0]}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in minutes.unique().tolist()
    }
    return (text + minutes.map(offsets).astype("str")).where(times.notna())


def value_types(rows: pd.DataFrame) -> dict[str, str]:
    """Return each column's type as OCEL 2.0 names it: integer, float, time or string."""
    names = {"i": "integer", "u": "integer", "f": "float", "M": "time"}
    return {name: names.get(dtype.kind, "string") for name, dtype in rows.dtypes.items()}


def records(rows: pd.DataFrame, unknown_offset: str = "") -> list[dict[str, Any]]:
    """Return a dict for each row, with its filled cells as numbers or text.

    Times are written by `iso_times`, to which `unknown_offset` is passed.
    """
    columns = []
    for name, kind in value_types(rows).items():
        values = iso_times(rows[name], unknown_offset) if kind == "time" else rows[name]
        values = values.astype("str") if kind == "string" else values
        columns.append(values.astype(object).where(values.notna(), None).tolist())
    names = list(rows)
    return [
        {name: cell for name, cell in zip(names, cells, strict=True) if cell is not None}
        for cells in (zip(*columns, strict=True) if names else [()] * len(rows))
    ]
