"""Make a test plant's log dirty, in the ways that the logs of real plants are.

Dirt is a fault of the log and not of the plant: the orders moved just as in the clean log, so the
plant's true cycle times still hold. `dirty_log` turns the events into a row for each operation, as
a manufacturing execution system exports them, and spoils those rows.
"""

from collections.abc import Collection
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from twin_testbeds._calendar import Calendar
from twin_testbeds._plant import Plant, as_minutes, as_times

#: The kinds of dirt, in the order in which they are applied. `dirty_log` describes them.
DIRT = (
    "returning_ids",
    "late_booking",
    "slices",
    "paused_slices",
    "shift_cuts",
    "stale_starts",
    "placeholders",
    "rounding",
    "completions",
)

_TIMES = ["arrive", "start", "end"]
#: The least and most rows with a wild time. They are accidents, so a log has only a few.
_WILD_ROWS = (2, 5)
#: The least and most days for which a forgotten ticket has been open.
_STALE_DAYS = (30, 400)
#: What databases write for a time that is unknown, or has not come yet.
_PLACEHOLDERS = {"start": ("1900-01-01", "1970-01-01"), "end": ("2099-12-31", "9999-12-31")}
#: The share of the orders whose id is used again.
_RETURNING_SHARE = 0.03
#: The share of its shifts in which a station books late, and the minutes that one booking takes.
_LATE_SHARE = 0.3
_BOOKING_TIME = 10 / 60
#: The least and most slices of one job, such as one for each pallet.
_SLICES = (3, 12)
#: The share of the slices that are followed by a pause, and its minutes.
_PAUSED_SHARE = 0.3
_PAUSE = 20 / 60

#: The start and end of each row that one operation is logged as.
_Pieces = list[tuple[float, float]]


def dirty_log(
    events: pd.DataFrame,
    kinds: Collection[str],
    seed: int,
    *,
    plant: Plant | None = None,
    step: str = "min",
) -> pd.DataFrame:
    """Return the `events` of a run as a log with these `kinds` of dirt, the same for each `seed`.

    The log has a row for each operation: `order`, `resource`, `arrive`, `start`, `end` and the
    order's attributes. With no kinds it is clean. The kinds, which can be combined, are:

    - "returning_ids": some of the last orders bear the id of an early order of their type.
    - "late_booking": in some shifts, one station books its work in a burst at the shift's end.
      Such a plant does not scan its queues, so only an order's first row has an `arrive`.
    - "slices": one station logs each job as several rows, one straight after the other.
    - "paused_slices": the same, with a short pause after some of them.
    - "shift_cuts": a job is signed off at each shift change, and on again by the next crew.
    - "stale_starts": a few starts lie months back, like tickets that nobody closed.
    - "placeholders": a few starts or ends are dates such as 1970-01-01 or 9999-12-31.
    - "rounding": times are cut off to `step`, a pandas frequency such as "min" or "D".
    - "completions": the log has only a "release" for each order and a "complete" for each row, in
      the columns `timestamp`, `order`, `resource` and `event`.

    Give the `plant` if it has shifts or closures. Without it, crews change at 6:00, 14:00 and
    22:00. Raises `ValueError` for a kind not in `DIRT`.
    """
    if unknown := set(kinds) - set(DIRT):
        raise ValueError(f"Unknown kinds of dirt {sorted(unknown)}. There are: {DIRT}.")
    rng = np.random.default_rng([seed, 1])
    rows = _operations(events)
    calendars = {
        resource: plant.calendar(resource) if plant else Calendar()
        for resource in rows["resource"].unique()
    }
    if "returning_ids" in kinds:
        rows = _reuse_ids(rows, rng)
    if "late_booking" in kinds:
        rows = _book_late(rows, calendars, rng)
    if "slices" in kinds or "paused_slices" in kinds:
        rows = _slice_jobs(rows, calendars, _PAUSED_SHARE * ("paused_slices" in kinds), rng)
    if "shift_cuts" in kinds:
        rows = _cut_at_shift_changes(rows, calendars, pauses=plant is not None and plant.pauses)
    rows = rows.sort_values("start", kind="stable", ignore_index=True)
    for column in _TIMES:
        rows[column] = as_times(rows[column].to_numpy()).dt.as_unit("s")
    if "stale_starts" in kinds:
        _move_starts_back(rows, rng)
    if "placeholders" in kinds:
        _write_placeholders(rows, rng)
    if "rounding" in kinds:
        for column in _TIMES:
            rows[column] = rows[column].dt.floor(step)
    if "completions" in kinds:
        rows = _completions(rows)
    return rows.drop(columns=["station", "is_first"])


def _operations(events: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each visit, with times in minutes. `is_first` marks an order's first."""
    visit = events["event"].eq("Arrive").groupby(events["order"]).cumsum().rename("visit")
    minutes = as_minutes(events["timestamp"])
    timed = events.assign(
        arrive=minutes.where(events["event"] == "Arrive"),
        start=minutes.where(events["event"] == "Produce"),
        end=minutes.where(events["event"] == "Route"),
    )
    rows = timed.groupby(["order", visit], sort=False).last().reset_index()
    rows["station"] = rows["resource"].str.split(".").str[0]
    rows["is_first"] = rows["visit"] == 1
    return rows.drop(columns=["timestamp", "event", "visit"])


def _reuse_ids(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give some orders of the log's last quarter the id of one that left in its first quarter."""
    orders = rows.groupby("order").agg(
        order_type=("order_type", "first"), release=("arrive", "min"), left=("end", "max")
    )
    early = orders[orders["left"] < orders["release"].quantile(0.25)]
    late = orders[orders["release"] > orders["release"].quantile(0.75)]
    returning = late.sample(round(_RETURNING_SHARE * len(orders)), random_state=rng)
    old_ids: dict[str, str] = {}
    for order_type, new_orders in returning.groupby("order_type"):
        candidates = rng.permutation(early.index[early["order_type"] == order_type])
        old_ids.update(zip(new_orders.index, candidates, strict=False))
    return rows.assign(order=rows["order"].map(old_ids).fillna(rows["order"]))


def _book_late(
    rows: pd.DataFrame, calendars: dict[str, Calendar], rng: np.random.Generator
) -> pd.DataFrame:
    """Move one station's work of some shifts to their ends. Work that spans two shifts stays."""
    rows = rows.assign(arrive=rows["arrive"].where(rows["is_first"]))
    work = _work_of_one_station(rows, rng)
    shift_ends = [
        next(calendars[resource].shift_changes(start))
        for resource, start in zip(work["resource"], work["start"], strict=True)
    ]
    work = work.assign(shift_end=shift_ends)
    for shift_end, done in work[work["end"] <= work["shift_end"]].groupby("shift_end"):
        if rng.random() < _LATE_SHARE:
            # The orders of a batch are booked together.
            turn = done.groupby("resource")["start"].rank(method="dense")
            rows.loc[done.index, "start"] = shift_end + (turn - 1) * _BOOKING_TIME
            rows.loc[done.index, "end"] = shift_end + turn * _BOOKING_TIME
    return rows


def _work_of_one_station(rows: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return the finished rows of a random station."""
    finished = rows.dropna(subset=["start", "end"])
    station = rng.choice(sorted(finished["station"].unique()))
    return finished[finished["station"] == station]


def _slice_jobs(
    rows: pd.DataFrame, calendars: dict[str, Calendar], paused: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Split each job of one station into slices, of which the share `paused` end a little early."""
    pieces: dict[int, _Pieces] = {}
    loads = _work_of_one_station(rows, rng).groupby(["resource", "start"], as_index=False)
    for _, load in loads:
        resource, start = load["resource"].iloc[0], load["start"].iloc[0]
        count = rng.integers(*_SLICES, endpoint=True)
        moments = np.linspace(start, load["end"].min(), count + 1)[1:-1]
        moments += rng.uniform(-0.3, 0.3, count - 1) * (moments[0] - start)
        # Nobody is there to book a slice outside working time.
        cuts = [moment for moment in moments if not calendars[resource].until_open(moment)]
        slices = []
        for begins, ends in pairwise([start, *cuts]):
            has_pause = rng.random() < paused and ends - begins > 2 * _PAUSE
            slices.append((begins, ends - _PAUSE * has_pause))
        for row, end in zip(load.index, load["end"], strict=True):
            pieces[row] = [*slices, (max(cuts, default=start), end)]
    return _split(rows, pieces)


def _cut_at_shift_changes(
    rows: pd.DataFrame, calendars: dict[str, Calendar], pauses: bool
) -> pd.DataFrame:
    """Split each job at the shift changes. If work `pauses`, no row covers the time off."""
    pieces: dict[int, _Pieces] = {}
    finished = rows.dropna(subset=["start", "end"])[["resource", "start", "end"]]
    for row, resource, start, end in finished.itertuples():
        calendar = calendars[resource]
        cuts = list(takewhile(float(end).__gt__, calendar.shift_changes(start)))
        if not cuts:
            continue
        if pauses:
            first, *later = pairwise([start, *cuts, end])
            pieces[row] = [first, *(part for part in later if not calendar.until_open(part[0]))]
        else:
            # With no crew to take over, the old one stays to finish the job.
            handovers = [cut for cut in cuts if not calendar.until_open(cut)]
            pieces[row] = list(pairwise([start, *handovers, end]))
    return _split(rows, pieces)


def _split(rows: pd.DataFrame, pieces: dict[int, _Pieces]) -> pd.DataFrame:
    """Replace rows by their pieces. Only the first piece keeps the arrival."""
    whole = zip(rows.index, rows["start"], rows["end"], strict=True)
    spans = [pieces.get(row, [(start, end)]) for row, start, end in whole]
    rows = rows.loc[rows.index.repeat([len(parts) for parts in spans])].copy()
    rows[["start", "end"]] = np.concatenate(spans)
    is_later_piece = rows.index.duplicated()
    rows["arrive"] = rows["arrive"].mask(is_later_piece)
    rows["is_first"] &= ~is_later_piece
    return rows.reset_index(drop=True)


def _wild_rows(rows: pd.DataFrame, rng: np.random.Generator) -> pd.Index:
    """Return the index of a few random finished rows."""
    finished = rows.dropna(subset=["start", "end"])
    count = min(int(rng.integers(*_WILD_ROWS, endpoint=True)), len(finished))
    return finished.sample(count, random_state=rng).index


def _move_starts_back(rows: pd.DataFrame, rng: np.random.Generator) -> None:
    """Make a few starts stale, in place. Half of the old tickets bring their arrival along."""
    for row in _wild_rows(rows, rng):
        age = pd.Timedelta(days=rng.uniform(*_STALE_DAYS)).round("s")
        for column in ["start"] if rng.random() < 0.5 else ["arrive", "start"]:
            rows.loc[[row], column] -= age.as_unit("s")


def _write_placeholders(rows: pd.DataFrame, rng: np.random.Generator) -> None:
    """Overwrite a few starts or ends, in place. One system has one placeholder for each."""
    dates = {column: pd.Timestamp(rng.choice(dates)) for column, dates in _PLACEHOLDERS.items()}
    for row in _wild_rows(rows, rng):
        column = str(rng.choice(list(dates)))
        rows.loc[row, column] = dates[column]


def _completions(rows: pd.DataFrame) -> pd.DataFrame:
    """Return an event for each order's release, and one for each row's end."""
    first_rows = rows[rows["is_first"]]
    releases = first_rows.assign(timestamp=first_rows["arrive"], resource=None, event="release")
    completions = rows.assign(timestamp=rows["end"], event="complete")
    events = pd.concat([releases, completions]).dropna(subset="timestamp")
    return events.drop(columns=_TIMES).sort_values("timestamp", kind="stable", ignore_index=True)
