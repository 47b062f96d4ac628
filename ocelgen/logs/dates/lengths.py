"""Complete the operations of a log that gives a duration and only one of start and end."""

import pandas as pd

from ocelgen.logs.cells import as_numbers, as_text, without_blanks
from ocelgen.logs.dates.time_columns import MICROSECONDS, unit_in_heading
from ocelgen.logs.table import ReadOptions, Table

#: Ten years, in seconds. A longer duration is refused as a mistake in the cell.
_LONGEST_S = 10 * 365 * 86400


def with_both_ends(
    table: Table, rows: pd.DataFrame, heading: str, options: ReadOptions
) -> pd.DataFrame:
    """Return `rows` with `duration` replaced by whichever of `start` and `end` they lack.

    A duration is h:mm[:ss] or a number. A number's unit is the one in `heading`, the column's name
    in the file; or else `options.time_unit`; or else seconds, with a warning. Any other filled cell
    raises `InputError`, or has its row left out if bad rows are to be skipped.
    """
    cells = without_blanks(as_text(rows["duration"]))
    unit = unit_in_heading(heading) or options.time_unit
    numbers = as_numbers(cells, table.decimal_comma)
    if unit is None and numbers.count():
        table.notes.warnings.append(
            f'The numbers in "{heading}" have no unit and are taken as seconds. If not, pass '
            "--time-unit."
        )
    clock = cells.str.extract(r"^(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?$").astype(float)
    seconds = (numbers * (MICROSECONDS[unit or "s"] / 1e6)).to_numpy(float)
    spelled = (clock[0] * 3600 + clock[1] * 60 + clock[2].fillna(0)).to_numpy()
    length = pd.Series(seconds).fillna(pd.Series(spelled))
    length = pd.to_timedelta(length.where(length.between(0, _LONGEST_S)), "s").dt.round("us")
    bad = length.isna().to_numpy() & cells.notna().to_numpy()
    if bad.any():
        message = (
            f'"{heading}" ({cells[bad].iloc[0]}) is not a duration. Write it as 90 or 1:30:00.'
        )
        table.refuse(rows.index[bad], f'"{heading}" is not a duration', message, options)
    span = length.dt.as_unit("us").array
    other = {"end": rows["start"] + span} if "start" in rows else {"start": rows["end"] - span}
    return rows.drop(columns="duration").assign(**other)[~bad]
