"""Logs of small first-come-first-served shops, for tests that spoil them and screen them."""

import heapq
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from ocelgen import EventLog, read_log

MONDAY = pd.Timestamp("2026-03-02")
LINE = ("saw", "drill", "pack")


def shop(
    route: Sequence[str] | Callable[[np.random.Generator], Sequence[str]] = LINE,
    orders: int = 200,
    gap: float = 15,
    minutes: Mapping[str, float] | None = None,
    slots: Mapping[str, int] | None = None,
    cv: float = 0.3,
    seed: int = 0,
) -> pd.DataFrame:
    """Return a row for each operation. Times are gamma, with a mean of 10 `minutes` by default."""
    rng = np.random.default_rng(seed)
    releases = np.cumsum(rng.exponential(gap, orders))
    waiting = [
        (release, number, tuple(route(rng) if callable(route) else route))
        for number, release in enumerate(releases)
    ]
    free: dict[str, list[float]] = {}
    rows = []
    while waiting:
        ready, number, (resource, *rest) = heapq.heappop(waiting)
        slots_free = free.setdefault(resource, [0.0] * (slots or {}).get(resource, 1))
        start = max(ready, heapq.heappop(slots_free))
        end = start + (minutes or {}).get(resource, 10) * rng.gamma(cv**-2, cv**2)
        heapq.heappush(slots_free, end)
        rows.append((f"J{number:03}", resource, start, end))
        if rest:
            heapq.heappush(waiting, (end, number, tuple(rest)))
    table = pd.DataFrame(rows, columns=["order", "resource", "start", "end"])
    for name in ("start", "end"):
        table[name] = (MONDAY + pd.to_timedelta(table[name], "min")).dt.round("s").dt.as_unit("s")
    return table.sort_values(["order", "start"], ignore_index=True)


def as_log(table: pd.DataFrame) -> EventLog:
    """Return the table as a log."""
    return read_log(table, columns={name: name for name in ("order", "resource", "start", "end")})


def as_rows(log: EventLog) -> pd.DataFrame:
    """Return a log in the form that `shop` gives."""
    kinds = {"order": str, "resource": str, "start": "datetime64[s]", "end": "datetime64[s]"}
    return log.operations[list(kinds)].astype(kinds)


def stopped(table: pd.DataFrame, at: pd.Timestamp, length: str) -> pd.DataFrame:
    """Return the rows of a shop that stood still for a while, with work on its machines."""
    later = {
        name: table[name].mask(table[name] > at, table[name] + pd.Timedelta(length))
        for name in ("start", "end")
    }
    return table.assign(**later)


def booked_late(table: pd.DataFrame, resource: str) -> pd.DataFrame:
    """Return the rows with a resource's work of every third shift booked at that shift's end."""
    table = table.copy()
    shift_end = table["end"].dt.ceil("8h")
    late = (table["resource"] == resource) & (shift_end.dt.hour == 16)
    turn = table["start"][late].groupby(shift_end).rank().astype(int)
    table.loc[late, "start"] = shift_end[late] + pd.to_timedelta(10 * turn, "s")
    table.loc[late, "end"] = table["start"][late] + pd.Timedelta("5s")
    return table


def sliced(table: pd.DataFrame, resource: str, pause: str = "20s") -> pd.DataFrame:
    """Return the rows with each job of a resource in two slices."""
    jobs = table[table["resource"] == resource]
    middle = (jobs["start"] + (jobs["end"] - jobs["start"]) / 2).dt.floor("s")
    halves = [jobs.assign(end=middle - pd.Timedelta(pause)), jobs.assign(start=middle)]
    return pd.concat([table.drop(jobs.index), *halves], ignore_index=True)
