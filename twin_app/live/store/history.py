"""What the twin has found, as tables for the routes and the dashboard."""

import json
from typing import Any

import pandas as pd

from twin_app.live.store.database import Reader, micros

#: The most rows that one call returns.
PAGE = 1000
_COLUMNS = {
    "models": "id, time, reason, changes",
    "checks": "id, time, model, indicator, threshold, status, cause, score",
    "samples": "id, time, sample, age, score, best",
    "states": "id, time, work_in_progress, throughput_per_day",
    "decisions": 'id, time, "order", station, path, remaining_s, default_s, gain, outcome',
    "rejected": "id, received, source, reason, content",
}
_JSON = ("changes", "path")


def history(store: Reader, table: str, after: int | None = None, most: int = PAGE) -> pd.DataFrame:
    """The latest rows, or else the first with an id above `after`; the oldest first."""
    source = f"{table} WHERE id > ? ORDER BY id {'DESC' if after is None else 'ASC'} LIMIT ?"
    rows = store.table(_COLUMNS[table], source, after or 0, most).sort_values("id")
    return rows.assign(**{name: rows[name].map(json.loads) for name in _JSON if name in rows})


def latest_state(store: Reader) -> dict[str, Any] | None:
    """The row of `states`, with its stations and forecasts as lists."""
    row = store.row("SELECT * FROM states ORDER BY id DESC LIMIT 1")
    return row and row | {name: json.loads(row[name]) for name in ("stations", "forecasts")}


def open_orders(store: Reader) -> list[str]:
    """Those in progress at the last synchronisation. They may be silent for over a window."""
    state = latest_state(store)
    return [each["order"] for each in state["forecasts"]] if state else []


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as strict JSON has them: times in ISO 8601, and null for what is missing."""
    times = table.select_dtypes(["datetime", "datetimetz"])
    texts = {name: table[name].map(pd.Timestamp.isoformat, na_action="ignore") for name in times}
    return table.assign(**texts).astype(object).where(table.notna(), None).to_dict("records")


def is_steered(store: Reader, now: int, span: float) -> bool:
    """Whether a decision has gone to the plant within the last `span` seconds."""
    sent = store.value("SELECT time FROM decisions WHERE outcome = 'published' ORDER BY id DESC")
    return sent is not None and now - sent < micros(span)
