"""Convert the time columns of a log to datetimes, whether they hold text or numbers.

One cell often cannot say whether 01/02/2026 is day first, which unit a number is in, or which time
zone applies. `parse_columns` decides each of these once, from all the columns together.

A "clock reading" is a date and time without a zone, and an "offset" is its minutes from UTC. A
"calendar time" names a real date, unlike a count from zero such as a simulation's clock. A
"placeholder" is a value such as 1900-01-01 that a system writes where it has no time.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from ocelgen.errors import InputError, listing
from ocelgen.logs.cells import arrow, as_numbers, as_text, is_text, without_blanks
from ocelgen.logs.dates.date_text import NO_TIME, Dates, split_dates
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import Notes, ReadOptions, Table, counted
from ocelgen.times import COMMON_ZONES, Time, in_zone

Clocks = NDArray[np.datetime64]

#: The microseconds in each unit of --time-unit. "excel" is a spreadsheet's count of days.
MICROSECONDS = {"ns": 1e-3, "us": 1, "ms": 1e3, "s": 1e6, "m": 6e7, "min": 6e7, "h": 36e8}
MICROSECONDS |= {"d": 864e8, "excel": 864e8}
_UNIT_WORDS = {name: name for name in ("ns", "us", "ms", "s", "min", "h", "d")}
_UNIT_WORDS |= {"sec": "s", "seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
#: The number that spreadsheets give to 1 January 1970.
_EXCEL_1970 = 25569
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Parsed:
    """The result of `parse_columns`. Each list has an entry for each column."""

    times: list[pd.Series]
    #: Which cells are filled, but hold neither a time nor a placeholder.
    unreadable: list[NDArray[np.bool_]]
    #: How unclear dates and numbers were read, or None if that was neither given nor needed.
    dayfirst: bool | None
    unit: str | None


@dataclass
class _Column:
    """A column with its cells that are dates in text, and those that are numbers, if it has any."""

    table: Table
    values: pd.Series
    dates: Dates | None
    numbers: pd.Series | None


def time_shares(values: pd.Series) -> tuple[float, float]:
    """Return the share of the filled cells that could be times, and that are calendar times.

    Any number could be a time, so the first share is never below the second.
    """
    values = without_blanks(values).dropna()
    if values.empty or values.dtype.kind == "M":
        return (float(not values.empty),) * 2
    spelled = split_dates(values).found.mean() if is_text(values) else 0.0
    if spelled == 1:
        return 1.0, 1.0
    numbers = as_numbers(values).dropna()
    share = len(numbers) / len(values)
    dated = share and (_calendar_unit(numbers) or _is_compact(numbers))
    return spelled + share, spelled + (share if dated else 0.0)


def parse_columns(
    columns: Sequence[tuple[Table, pd.Series]], options: ReadOptions, notes: Notes
) -> Parsed:
    """Return the columns of one log as times, all in one zone or all without one.

    Each column comes with its table, for messages. Put the main column first: it has most say in
    the unit and the zone. What `options` does not settle is guessed, and recorded in `notes`.

    Raises `InputError` for an unknown unit, or if it cannot be told whether the day or the month is
    first. A cell that is not a time raises nothing: it is marked in `unreadable`.
    """
    if options.time_unit not in (None, *MICROSECONDS):
        raise InputError(
            f'--time-unit: "{options.time_unit}" is not one of {listing(MICROSECONDS)}.'
        )
    split = [_split(table, without_blanks(values), options) for table, values in columns]
    order = _date_order(split, options, notes)
    units = _units(split, options, notes)
    clocks, offsets, unreadable = [], [], []
    for column, unit in zip(split, units, strict=True):
        clock, offset, placeholder = _clocks(column, order or "dmy", unit)
        unreadable.append(np.isnat(clock) & column.values.notna().to_numpy() & ~placeholder)
        what = f'of "{column.values.name}" taken as empty: a placeholder such as 0 or 1900-01-01'
        notes.count(placeholder.sum(), "cell", what)
        clocks.append(np.where(placeholder, NO_TIME, clock))
        offsets.append(offset)
    zone = options.zone or _zone(split, clocks, offsets, notes)
    times = []
    for column, clock, offset, unit in zip(split, clocks, offsets, units, strict=True):
        # Numbers count from 1970 in UTC, but a spreadsheet's days are local clock readings.
        if unit not in (None, "excel") and column.numbers is not None:
            offset = np.where(column.numbers.notna(), 0, offset)
        local = pd.Series(clock, column.values.index, name=column.values.name)
        times.append(local if zone is None else _zoned(local, offset, zone, notes))
    dayfirst = options.dayfirst if order is None else order == "dmy"
    return Parsed(times, unreadable, dayfirst, next(filter(None, units), options.time_unit))


def parse_like(value: Time | None, log: EventLog, what: str) -> Time | None:
    """Return an argument such as --since as a time, read as the times of `log` were.

    So it may be a number in the log's unit, or a date with the day first. A value in ISO form, or
    one that cannot be read this way, is returned unchanged. `what` names it in messages.
    """
    if not isinstance(value, str) or re.match(r"\d{4}-\d", value):
        return value
    cell = pd.Series([value.strip()], [1], "str", name=what)
    if log.reading.time_unit is None and as_numbers(cell).notna().all():
        return value
    options = ReadOptions(zone=log.timezone, beside=log.reading)
    table = Table(cell.to_frame(), what, "", unit="value")
    (times,) = parse_columns([(table, cell)], options, Notes()).times
    return value if times.hasnans else times.iloc[0]


def _split(table: Table, values: pd.Series, options: ReadOptions) -> _Column:
    """Return a column with its cells sorted into dates in text and numbers."""
    if values.dtype.kind == "M" or values.isna().all():
        return _Column(table, values, None, None)
    if is_text(values) and (times := _plain_iso(values)) is not None:
        return _Column(table, times, None, None)
    dates = split_dates(values) if is_text(values) else None
    if dates is not None and dates.found.any():
        rest = values.mask(dates.found)
        numbers = as_numbers(rest, table.decimal_comma) if rest.count() else None
        # A spreadsheet may have turned only some of a column's dates into numbers.
        dated = numbers is not None and _calendar_unit(numbers.dropna())
        return _Column(table, values, dates, numbers if dated else None)
    numbers = as_numbers(values, table.decimal_comma)
    if options.time_unit is None and _is_compact(numbers.dropna()):
        return _Column(table, values, _compact_dates(numbers), None)
    return _Column(table, values, None, numbers if numbers.count() else None)


def _plain_iso(values: pd.Series) -> pd.Series | None:
    """Return the times if every cell is ISO 8601 without an offset, and otherwise None.

    This is a shortcut for the commonest case.
    """
    cells = arrow(values)
    try:
        cells[:100].cast(pa.timestamp("us"))  # A failing cast is slow, so it is tried on a few.
        times = cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return pd.Series(times, values.index, name=values.name)


def _compact_dates(numbers: pd.Series) -> Dates:
    """Return the parts of dates that are written as numbers, such as 20260302061000."""
    digits = as_text(numbers).str.pad(14, "right", "0")
    return split_dates(digits.str[:8] + "T" + digits.str[8:])


def _is_compact(numbers: pd.Series) -> bool:
    """Return whether numbers are dates without punctuation, such as 20260302061000."""
    typical = numbers.median()
    if not any(1990 <= typical / 10**digits < 2100 for digits in (4, 8, 10)):
        return False
    return bool((~np.isnat(_compact_dates(numbers[:2000]).times("dmy"))).mean() > 0.95)


def _calendar_unit(numbers: pd.Series) -> str | None:
    """Return the unit in which the numbers are dates of our time, or None if there is none."""
    numbers = numbers[numbers != 0]
    if numbers.empty:
        return None
    low, high = numbers.astype(float).quantile([0.01, 0.99])
    # Counted from 1970, these bounds are the years 1979 and 2103.
    for unit in ("s", "ms", "us", "ns"):
        if low * MICROSECONDS[unit] > 3e14 and high * MICROSECONDS[unit] < 4.2e15:
            return unit
    # Spreadsheet days from 1987 to 2064 that span under ten years, some with a time of day.
    if low > 32000 and high < min(low + 3660, 60000) and (numbers % 1 != 0).any():
        return "excel"
    return None


def unit_in_heading(heading: str) -> str | None:
    """Return the unit that ends a heading such as "time_min" or "Start (h)", or None."""
    last = re.search(r"[\W_]([a-z]+)\W*$", heading.lower())
    return _UNIT_WORDS.get(last[1]) if last else None


def are_days(values: pd.Series) -> bool:
    """Return whether a column's numbers could all be spreadsheet dates, from 1987 to 2064."""
    return bool(as_numbers(values).dropna().between(32000, 60000).all())


def _units(columns: list[_Column], options: ReadOptions, notes: Notes) -> list[str | None]:
    """Return the unit of each column's numbers, or None for a column that has none.

    Calendar times may differ in unit between columns. A count from zero has one unit throughout.
    """
    numbers = [None if each.numbers is None else each.numbers.dropna() for each in columns]
    own = [None if each is None else _calendar_unit(each) for each in numbers]
    present = [at for at, each in enumerate(numbers) if each is not None]
    if not present:
        return own
    # Whole days are told from a count by the calendar dates beside them.
    dated = options.beside is not None or len(present) < sum(c.values.count() > 0 for c in columns)
    for at in present:
        if dated and own[at] is None and are_days(columns[at].values):
            own[at] = "excel"
    known = options.time_unit or (options.beside.time_unit if options.beside else None)
    heading = str(columns[present[0]].values.name)
    if not options.time_unit and own[present[0]] in (None, "excel") and unit_in_heading(heading):
        known = unit_in_heading(heading)
        notes.guesses.append(
            f'The numbers in "{heading}" are in {known}, as it says (--time-unit).'
        )
    usual = known or own[present[0]] or "s"
    # Numbers that only look like spreadsheet dates give way to the unit of the log.
    counting = bool(options.time_unit) or own[present[0]] in (None, "excel" if known else None)
    units = [
        None if values is None else usual if counting else unit or usual
        for values, unit in zip(numbers, own, strict=True)
    ]
    if not known:
        what = f'The numbers in "{heading}"'
        if counting:
            notes.warnings.append(
                f"{what} have no unit and are taken as seconds. If not, pass --time-unit."
            )
        else:
            how = "spreadsheet dates" if usual == "excel" else f"{usual} since 1970, UTC"
            notes.guesses.append(f"{what} are {how} (--time-unit).")
    return units


def _from_numbers(numbers: pd.Series, unit: str) -> Clocks:
    """Return numbers in `unit` as clock readings. One far out of range becomes NaT."""
    if unit == "ns" and numbers.dtype.kind == "i":
        return ((numbers.to_numpy() + 500) // 1000).astype("M8[us]")
    micro = (numbers.to_numpy(float) - _EXCEL_1970 * (unit == "excel")) * MICROSECONDS[unit]
    if unit == "excel":  # A fraction of a day is only near the second that it stands for.
        step = 1e6 if np.nanmax(np.abs(micro - micro.round(-6))) < 5e4 else 1e3
        micro = (micro / step).round() * step
    return np.where(np.abs(micro) < 2.5e17, micro, np.nan).round().astype("M8[us]")


def _clocks(
    column: _Column, order: str, unit: str | None
) -> tuple[Clocks, NDArray[np.float32], NDArray[np.bool_]]:
    """Return a column's clock readings, their offsets (or NaN), and which are placeholders."""
    values, size = column.values, len(column.values)
    clock: Clocks = np.full(size, NO_TIME)
    offset: NDArray[np.float32] = np.full(size, np.nan, np.float32)
    placeholder = np.zeros(size, bool)
    if values.dtype.kind == "M":
        clock = values.dt.as_unit("us").dt.tz_localize(None).to_numpy()
        if values.dt.tz is not None:
            utc = values.dt.as_unit("us").dt.tz_convert(None).to_numpy()
            offset = (clock - utc) / np.timedelta64(1, "m")
    if (dates := column.dates) is not None:
        clock, offset = dates.times(order), dates.offset
        placeholder = dates.found & (dates.month == 0) & (dates.day == 0)
    if column.numbers is not None and unit:
        clock = np.where(column.numbers.notna(), _from_numbers(column.numbers, unit), clock)
    # Among real dates, 1970-01-01 is a 0 that stands for "empty". In a count from zero it is a
    # time.
    if (clock > np.datetime64("1990")).any():
        placeholder |= clock == np.datetime64("1970")
    placeholder |= (clock < np.datetime64("1901")) | (clock >= np.datetime64("9999"))
    return clock, offset, placeholder


def _date_order(columns: list[_Column], options: ReadOptions, notes: Notes) -> str | None:
    """Return "dmy", "mdy" or "ymd" for dates such as 01/02/2026, or None if it does not matter.

    Raises `InputError` if nothing tells day first from month first.
    """
    unclear = [(each, each.dates) for each in columns if each.dates and each.dates.either.any()]
    if not unclear:
        return None
    if options.dayfirst is not None:
        return "dmy" if options.dayfirst else "mdy"
    firsts, lasts = (
        np.concatenate([getattr(dates, part)[dates.either] for _, dates in unclear])
        for part in ("day", "year")
    )
    # Of 26/01/05 and 26/01/30, the part that changes less is the year.
    year_first = lasts.max() <= 31 and len(np.unique(firsts)) < len(np.unique(lasts))
    readings = {
        order: np.concatenate([dates.times(order)[dates.either] for _, dates in unclear])
        for order in (("ymd", "dmy", "mdy") if year_first else ("dmy", "mdy"))
    }
    failures = {order: np.isnat(times).sum() for order, times in readings.items()}
    best = min(failures, key=lambda order: failures[order])
    reason = "the other way round, some would not exist"
    if best == "ymd":
        reason = "the first number changes least"
    elif np.array_equal(np.isnat(readings["dmy"]), np.isnat(readings["mdy"])):
        if np.array_equal(readings["dmy"], readings["mdy"], equal_nan=True):
            return None
        if options.beside and options.beside.dayfirst is not None:
            return "dmy" if options.beside.dayfirst else "mdy"
        if not all(dates.dotted for _, dates in unclear):
            raise _ambiguous(*unclear[0], readings, options)
        reason = "they are written with points"
    notes.guesses.append(f"Dates are {_ORDERS[best]}: {reason} (--dayfirst, --monthfirst).")
    return best


def _ambiguous(
    column: _Column, dates: Dates, readings: dict[str, Clocks], options: ReadOptions
) -> InputError:
    """Return the error for dates that read either way round, with each way's period."""
    cell = column.values[dates.either].head(1)
    days, months = (
        f"{times.min():%d %b %Y} to {times.max():%d %b %Y}"
        for times in (pd.Series(readings["dmy"]), pd.Series(readings["mdy"]))
    )
    remedy = f"Pass --dayfirst if they run from {days}, or --monthfirst if from {months}."
    return InputError(
        f'{column.table.at(cell.index[0])}: "{cell.name}" ({cell.iloc[0]}) is ambiguous: every '
        "date can be read day first or month first.\n"
        + ("Write the dates as 2026-03-02." if options.beside else remedy)
    )


def _zone(
    columns: list[_Column], clocks: list[Clocks], offsets: list[NDArray[np.float32]], notes: Notes
) -> tzinfo | None:
    """Return the zone that the times themselves give, or None if none has an offset.

    Several offsets give a named zone whose daylight saving explains them all, or else the
    commonest.
    """
    if columns[0].values.dtype.kind == "M" and columns[0].values.dt.tz is not None:
        zone = columns[0].values.dt.tz
        return UTC if str(zone) == "UTC" else zone
    minutes, clock = np.concatenate(offsets), np.concatenate(clocks)
    known = ~np.isnan(minutes) & ~np.isnat(clock)
    if not known.any():
        return None
    minutes, clock = minutes[known].astype(np.int64), clock[known]
    tally = pd.Series(minutes).value_counts().sort_index()
    zone = timezone(timedelta(minutes=int(tally.idxmax())))
    if len(tally) > 1:
        utc = pd.Series(clock - minutes.astype("m8[m]")).dt.tz_localize(UTC)
        for named in map(ZoneInfo, COMMON_ZONES.split()):
            if all(
                (in_zone(in_zone(utc[rows], named), None) == clock[rows]).all()
                for rows in (slice(50), slice(None))
            ):
                zone = named
                break
        notes.guesses.append(
            f"The times have several offsets, and are shown in {zone} (--timezone)."
        )
    return zone


def _zoned(local: pd.Series, offset: NDArray[np.float32], zone: tzinfo, notes: Notes) -> pd.Series:
    """Return clock readings as times in `zone`. One without an offset is local to `zone`."""
    known = ~np.isnan(offset)
    utc = local - np.where(known, offset, 0).astype(np.int64).astype("m8[m]")
    times = utc.dt.tz_localize(UTC).dt.tz_convert(zone)
    if (known | local.isna()).all():
        return times
    if known.any():
        number = counted(local[~known].count(), "time")
        notes.guesses.append(f'"{local.name}": {number} without an offset taken as {zone}.')
    early = in_zone(local, zone)
    late = local.dt.tz_localize(zone, np.zeros(len(local), bool), "shift_forward")
    twice = (early < late) & ~known
    if twice.any():
        # In a file sorted by time, the second pass of the hour begins where the clock steps back.
        stepped = (local < local.cummax()) & twice
        resolved = early.mask(stepped.groupby(local.dt.normalize()).cummax().eq(True), late)
        in_order = resolved.dropna().is_monotonic_increasing
        early = resolved if in_order else early
        how = "told apart by row order" if in_order else "taken as the first where that is possible"
        what = f'in "{local.name}" in the hour that occurs twice as the clocks go back, {how}'
        notes.count(twice.sum(), "time", what)
    return times.where(known, early)
