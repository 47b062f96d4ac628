"""What the plant did that samples are fed with and scored against."""

from datetime import tzinfo

import pandas as pd

from ocelgen import InputError
from ocelgen.files import PathLike
from ocelgen.logs.cells import as_numbers, as_text
from ocelgen.logs.formats.opening import read_table
from ocelgen.logs.meaning.choosing import Chooser
from ocelgen.logs.meaning.fields import typed_fields
from ocelgen.logs.table import ReadOptions
from ocelgen.logs.times import from_seconds, in_zone, to_seconds
from ocelgen.mining.pipeline import Mined

_NEEDS = 'Observations need the columns "time" and "cycle_time_s", in seconds.'


def cycle_times_of(mined: Mined) -> pd.DataFrame:
    """`time` and `cycle_time_s` of the orders that were followed from release to completion."""
    visits = mined.visits
    tails = visits[visits["last"] & visits["finished"]]
    tails = tails[~tails["order"].isin(mined.under_way)]
    released = to_seconds(mined.log.orders["release"], mined.origin)[tails["order"]]
    done = tails["ended"].to_numpy()
    return pd.DataFrame({"time": from_seconds(done, mined.origin), "cycle_time_s": done - released})


def releases_of(mined: Mined) -> pd.DataFrame:
    """The log's orders by release, without those that were under way when it began."""
    orders = mined.log.orders.reset_index().drop(columns="earlier_operations")
    return orders[~orders.index.isin(mined.under_way)].sort_values("release", kind="stable")


def read_observations(source: PathLike | pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """`time`, in the plant's zone, and `cycle_time_s`, from a table or any table file."""
    if isinstance(source, pd.DataFrame) and source.empty:
        times = in_zone(pd.Series([], dtype="datetime64[us]"), zone)
        return pd.DataFrame({"time": times, "cycle_time_s": 0.0})
    options = ReadOptions(zone=zone)
    table = read_table(source, options, ("timestamp",))
    if "cycle_time_s" not in table.rows:
        raise InputError(f"{table.source}: {_NEEDS}")
    seconds = as_numbers(as_text(table.rows["cycle_time_s"]), table.decimal_comma).astype(float)
    chooser = Chooser(table, options)
    chooser.choose("timestamp", by_contents=True)
    chooser.require(["timestamp"], _NEEDS)
    (rows,) = typed_fields([(table, chooser.found)], options, table.notes).rows
    rows = pd.DataFrame({"time": in_zone(rows["timestamp"], zone), "cycle_time_s": seconds})
    if len(bad := rows.index[rows["time"].isna() | ~rows["cycle_time_s"].between(0, 1e12)]):
        raise InputError(f"{table.at(bad[0])}: no time, or no number of seconds. Correct the row.")
    return rows
