"""What the plant did: the releases that samples are fed, and the cycle times that score them."""

from datetime import tzinfo
from typing import NamedTuple

import pandas as pd

from assimilation.sampling.settings import FEWEST_FINISHED
from ocelgen import InputError
from ocelgen.arrays import Floats
from ocelgen.files import PathLike
from ocelgen.logs.cells import as_numbers, as_text
from ocelgen.logs.formats.opening import read_table
from ocelgen.logs.meaning.choosing import Chooser
from ocelgen.logs.meaning.fields import typed_fields
from ocelgen.logs.table import ReadOptions
from ocelgen.logs.times import from_seconds, in_zone, to_seconds
from ocelgen.mining.pipeline import Mined

_NEEDS = 'Observations need the columns "time" and "cycle_time_s", in seconds.'
# A supplied cycle time of more seconds than this is refused.
_LONGEST_CYCLE_TIME = 1e12


class Observed(NamedTuple):
    """What the samples are scored against at one step."""

    #: In seconds, in the order in which the orders finished.
    cycle_times: Floats
    #: Whether they give a reason to add a sample.
    calls_for_a_sample: bool


def observed_in_window(
    mined: Mined,
    supplied: pd.DataFrame | None,
    since: pd.Timestamp,
    until: pd.Timestamp,
    last_scored: pd.Timestamp | None,
) -> Observed:
    """Return the cycle times that ended in a window: those `supplied`, or else the log's.

    They call for a sample if any is later than the time at which samples were `last_scored`.
    """
    rows = cycle_times_of(mined) if supplied is None else supplied
    # While the log is shorter than the routes, nothing can be scored, and the newest is best.
    is_too_early_to_score = supplied is None and len(rows) < FEWEST_FINISHED
    rows = rows[rows["time"].between(since, until, "right")].sort_values("time", kind="stable")
    has_new = bool((rows["time"] > (last_scored or since)).any())
    return Observed(rows["cycle_time_s"].to_numpy(float), has_new or is_too_early_to_score)


def cycle_times_of(mined: Mined) -> pd.DataFrame:
    """Return `time` and `cycle_time_s` of the orders that were seen from release to completion."""
    visits = mined.visits
    last_visits = visits[visits["last"] & visits["finished"]]
    last_visits = last_visits[~last_visits["order"].isin(mined.under_way)]
    released = to_seconds(mined.log.orders["release"], mined.origin)[last_visits["order"]]
    completed = last_visits["ended"].to_numpy()
    times = from_seconds(completed, mined.origin)
    return pd.DataFrame({"time": times, "cycle_time_s": completed - released})


def releases_of(mined: Mined) -> pd.DataFrame:
    """Return the log's orders by release, without those that were under way when it began."""
    orders = mined.log.orders.reset_index().drop(columns="earlier_operations")
    return orders[~orders.index.isin(mined.under_way)].sort_values("release", kind="stable")


def read_observations(source: PathLike | pd.DataFrame, zone: tzinfo | None) -> pd.DataFrame:
    """Return `time`, in the plant's zone, and `cycle_time_s`, from a table or any table file."""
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
