"""Operations given as one time and a duration."""

import pandas as pd

from ocelgen.logs.cells import as_numbers, as_text, without_blanks
from ocelgen.logs.dates.time_columns import MICROSECONDS, unit_in_heading
from ocelgen.logs.table import ReadOptions, Table

_LONGEST_S = 10 * 365 * 86400


def with_both_ends(
    table: Table, rows: pd.DataFrame, heading: str, options: ReadOptions
) -> pd.DataFrame:
    """Work out the missing one of `start` and `end` from `duration`: a number, or h:mm[:ss]."""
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
