"""Columns of times. Day or month first, unit and zone are decided once, from all of them."""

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
from ocelgen.times import Time, in_zone

Clocks = NDArray[np.datetime64]

MICROSECONDS = {"ns": 1e-3, "us": 1, "ms": 1e3, "s": 1e6, "m": 6e7, "min": 6e7, "h": 36e8}
MICROSECONDS |= {"d": 864e8, "excel": 864e8}
_UNIT_WORDS = {name: name for name in ("ns", "us", "ms", "s", "min", "h", "d")}
_UNIT_WORDS |= {"sec": "s", "seconds": "s", "minutes": "min", "hours": "h", "days": "d"}
_EXCEL_1970 = 25569
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# One zone for each widely used set of daylight-saving rules.
_ZONES = (
    "Europe/Berlin Europe/London Europe/Athens Asia/Jerusalem America/New_York America/Chicago "
    "America/Denver America/Los_Angeles America/Halifax America/Mexico_City America/Sao_Paulo "
    "America/Santiago Australia/Sydney Australia/Adelaide Pacific/Auckland"
)


@dataclass(frozen=True)
class Parsed:
    """For each column its times and the cells that are not times; and what was decided."""

    times: list[pd.Series]
    unreadable: list[NDArray[np.bool_]]
    dayfirst: bool | None
    unit: str | None


@dataclass
class _Column:
    table: Table
    values: pd.Series
    dates: Dates | None
    numbers: pd.Series | None


def time_shares(values: pd.Series) -> tuple[float, float]:
    """Of the filled cells, the share that could be times, and the share that are calendar times."""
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
    """Read columns of one log as times in one zone. The first is the most telling."""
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
        if unit not in (None, "excel") and column.numbers is not None:
            offset = np.where(column.numbers.notna(), 0, offset)
        local = pd.Series(clock, column.values.index, name=column.values.name)
        times.append(local if zone is None else _zoned(local, offset, zone, notes))
    dayfirst = options.dayfirst if order is None else order == "dmy"
    return Parsed(times, unreadable, dayfirst, next(filter(None, units), options.time_unit))


def parse_like(value: Time | None, log: EventLog, what: str) -> Time | None:
    """One time that may be written as those of `log` were: as a number, or day first."""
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
    """A shortcut for the commonest case: every cell is ISO 8601 without an offset."""
    cells = arrow(values)
    try:
        cells[:100].cast(pa.timestamp("us"))  # A failing cast is slow, so it is tried on a few.
        times = cells.cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return pd.Series(times, values.index, name=values.name)


def _compact_dates(numbers: pd.Series) -> Dates:
    digits = as_text(numbers).str.pad(14, "right", "0")
    return split_dates(digits.str[:8] + "T" + digits.str[8:])


def _is_compact(numbers: pd.Series) -> bool:
    """Whether numbers are dates without punctuation, such as 20260302061000."""
    typical = numbers.median()
    if not any(1990 <= typical / 10**digits < 2100 for digits in (4, 8, 10)):
        return False
    return bool((~np.isnat(_compact_dates(numbers[:2000]).times("dmy"))).mean() > 0.95)


def _calendar_unit(numbers: pd.Series) -> str | None:
    """The unit in which the numbers are dates of our time, if there is one."""
    numbers = numbers[numbers != 0]
    if numbers.empty:
        return None
    low, high = numbers.astype(float).quantile([0.01, 0.99])
    for unit in ("s", "ms", "us", "ns"):
        if low * MICROSECONDS[unit] > 3e14 and high * MICROSECONDS[unit] < 4.2e15:
            return unit
    if low > 32000 and high < min(low + 3660, 60000) and (numbers % 1 != 0).any():
        return "excel"
    return None


def unit_in_heading(heading: str) -> str | None:
    """The unit in a heading such as "time_min" or "Start (h)"."""
    last = re.search(r"[\W_]([a-z]+)\W*$", heading.lower())
    return _UNIT_WORDS.get(last[1]) if last else None


def are_days(values: pd.Series) -> bool:
    """Whether a column could be spreadsheet dates without a time of day."""
    return bool(as_numbers(values).dropna().between(32000, 60000).all())


def _units(columns: list[_Column], options: ReadOptions, notes: Notes) -> list[str | None]:
    """The unit of each column that has numbers. A count from zero is in one unit throughout."""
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
    """Clock readings, their offsets from UTC in minutes, and which of them stand for no time."""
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
    if (clock > np.datetime64("1990")).any():
        placeholder |= clock == np.datetime64("1970")
    placeholder |= (clock < np.datetime64("1901")) | (clock >= np.datetime64("9999"))
    return clock, offset, placeholder


def _date_order(columns: list[_Column], options: ReadOptions, notes: Notes) -> str | None:
    """Which way round dates such as 01/02/2026 are, or None if there are none."""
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
    """The zone that the times themselves give."""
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
        for named in map(ZoneInfo, _ZONES.split()):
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
    """Clock readings as times in `zone`, which is also where those without an offset were read."""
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
