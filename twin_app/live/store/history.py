"""Read what the live twin's jobs have stored, for the HTTP routes, the dashboard and other jobs.

That is its models, their checks, the scores of candidate models (`samples`), snapshots of the plant
(`states`), routing decisions and rejected rows.
"""

import json
from typing import Any

import pandas as pd

from twin_app.live.store.database import Reader, micros

#: The most rows that one call returns.
PAGE = 1000
# The columns that `history` returns of each table.
_COLUMNS = {
    "models": "id, time, reason, changes",
    "checks": "id, time, model, indicator, threshold, status, cause, score",
    "samples": "id, time, sample, age, score, best",
    "states": "id, time, work_in_progress, throughput_per_day",
    "decisions": 'id, time, "order", station, path, remaining_s, default_s, gain, outcome',
    "rejected": "id, received, source, reason, content",
}
# Those of them that are stored as JSON text.
_JSON = ("changes", "path")


def history(store: Reader, table: str, after: int | None = None, most: int = PAGE) -> pd.DataFrame:
    """Return up to `most` rows of a table, the oldest first.

    They are the latest rows or, with `after`, the first that have a higher id.
    """
    source = f"{table} WHERE id > ? ORDER BY id {'DESC' if after is None else 'ASC'} LIMIT ?"
    rows = store.table(_COLUMNS[table], source, after or 0, most).sort_values("id")
    return rows.assign(**{name: rows[name].map(json.loads) for name in _JSON if name in rows})


def latest_state(store: Reader) -> dict[str, Any] | None:
    """Return the last row of `states`, with its stations and forecasts as lists, or None."""
    row = store.row("SELECT * FROM states ORDER BY id DESC LIMIT 1")
    return row and row | {name: json.loads(row[name]) for name in ("stations", "forecasts")}


def open_orders(store: Reader) -> list[str]:
    """Return the orders that were in progress in the latest state.

    They may have no event for over a window, so a search of recent events would miss them.
    """
    state = latest_state(store)
    return [each["order"] for each in state["forecasts"]] if state else []


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a table's rows for strict JSON: times in ISO 8601, and None for what is missing."""
    times = table.select_dtypes(["datetime", "datetimetz"])
    texts = {name: table[name].map(pd.Timestamp.isoformat, na_action="ignore") for name in times}
    return table.assign(**texts).astype(object).where(table.notna(), None).to_dict("records")


def is_steered(store: Reader, now: int, span: float) -> bool:
    """Return whether a decision went to the plant in the `span` seconds before `now`.

    `now` is a stored time, in microseconds.
    """
    sent = store.value("SELECT time FROM decisions WHERE outcome = 'published' ORDER BY id DESC")
    return sent is not None and now - sent < micros(span)
