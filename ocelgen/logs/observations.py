"""Read a table of cycle times that were measured apart from the log.

Each row is one observation: a `time`, and a cycle time in seconds under `cycle_time_s`.
"""

from datetime import tzinfo

import pandas as pd

from ocelgen.errors import InputError
from ocelgen.files import PathLike
from ocelgen.logs.cells import as_numbers, as_text
from ocelgen.logs.formats.opening import read_table
from ocelgen.logs.meaning.choosing import Chooser
from ocelgen.logs.meaning.fields import typed_fields
from ocelgen.logs.table import ReadOptions
from ocelgen.times import in_zone

_NEEDS = 'Observations need the columns "time" and "cycle_time_s", in seconds.'
# A supplied cycle time of more seconds than this is refused.
_LONGEST_CYCLE_TIME = 1e12


def read_observations(source: PathLike | pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """Return `time`, in the plant's `zone`, and `cycle_time_s`, from a table or a file.

    Raises `InputError` if a column is missing, or a row lacks a time or a usable cycle time.
    """
    if isinstance(source, pd.DataFrame) and source.empty:
        no_times = in_zone(pd.Series([], dtype="datetime64[us]"), zone)
        return pd.DataFrame({"time": no_times, "cycle_time_s": 0.0})
    options = ReadOptions(zone=zone)
    table = read_table(source, options, ("timestamp",))
    if "cycle_time_s" not in table.rows:
        raise InputError(f"{table.source}: {_NEEDS}")
    seconds = as_numbers(as_text(table.rows["cycle_time_s"]), table.decimal_comma).astype(float)

    # The column of times is found and read as that of a log is.
    chooser = Chooser(table, options)
    chooser.choose("timestamp", by_contents=True)
    chooser.require(["timestamp"], _NEEDS)
    (fields,) = typed_fields([(table, chooser.found)], options, table.notes).rows
    rows = pd.DataFrame({"time": in_zone(fields["timestamp"], zone), "cycle_time_s": seconds})

    is_bad = rows["time"].isna() | ~rows["cycle_time_s"].between(0, _LONGEST_CYCLE_TIME)
    if is_bad.any():
        where = table.at(rows.index[is_bad][0])
        raise InputError(f"{where}: no time, or no number of seconds. Correct the row.")
    return rows
