"""Where the log itself says that an order is bound, in a next-station column.

Such a column may have any name, and any words for the stations. So each text column is tried on the
moves that the log does show: it is believed if its value tells where an order went next.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ocelgen.logs.event_log import OPERATION_COLUMNS, EventLog

# A column must account for all but this share of the moves that the station does not foretell.
_MOST_UNEXPLAINED = 0.05
# With fewer such moves than this, no column is believed.
_FEWEST_SURPRISES = 5
# Speed: only so many of the latest moves are read.
_MOST_MOVES = 200_000


def announced_stations(log: EventLog, stations: Mapping[str, list[str]]) -> dict[str, str]:
    """Return the next station of each order whose last operation has ended, if the log says.

    `stations` has the resources of each station.
    """
    rows = log.operations
    columns = rows.select_dtypes("category").columns.difference(OPERATION_COLUMNS)
    if columns.empty:
        return {}
    station_of = {name: station for station, resources in stations.items() for name in resources}
    here = rows["resource"].map(station_of).astype("category")
    table = pd.DataFrame({"order": rows["order"], "here": here, "to": here.shift(-1)})
    is_last = ~rows["order"].duplicated(keep="last")
    went_on = np.flatnonzero(~is_last)[-_MOST_MOVES:]
    is_on_its_way = is_last & rows["end"].notna()
    for column in columns:
        table["value"] = rows[column]
        moves = table.iloc[went_on].groupby(["here", "value", "to"], observed=True).size()
        if _foretells(moves):
            bound = table[is_on_its_way].join(_meanings(moves), on=["here", "value"])
            return dict(bound[["order", "bound"]].dropna().to_numpy())
    return {}


def announced_moves(
    log: EventLog, visits: pd.DataFrame, stations: Mapping[str, list[str]]
) -> pd.DataFrame:
    """Return the moves that the log announces, of orders yet to be seen at their next station.

    Each has an `order_type`, `operation`, `step`, `time`, `source` and `target`.
    """
    tails = visits[visits["last"] & ~visits["finished"]]
    targets = log.orders.index[tails["order"]].map(announced_stations(log, stations))
    moves = tails[["order_type", "operation", "step"]].assign(
        time=tails["end"],
        source=tails["station"],
        target=pd.Categorical(targets, dtype=visits["station"].dtype),
    )
    return moves.dropna(subset="target")


def _foretells(moves: pd.Series) -> bool:
    """Return whether a column tells the next station, from counts by `here`, `value` and `to`."""
    by_value = moves.groupby(["here", "value"], observed=True)
    by_target = moves.groupby(["here", "to"], observed=True).sum()
    by_station = by_target.groupby("here", observed=True)
    surprises = moves.sum() - by_station.max().sum()
    missed = (by_value.sum() - by_value.max()).sum()
    # The first move under each value foretells nothing: it only teaches what the value means.
    missed += by_value.ngroups - len(by_target)
    return bool(surprises >= _FEWEST_SURPRISES and missed <= _MOST_UNEXPLAINED * surprises)


def _meanings(moves: pd.Series) -> pd.Series:
    """Return the commonest next station for each station and value."""
    by_value = moves.sort_values().reset_index().groupby(["here", "value"], observed=True)
    return by_value["to"].last().rename("bound")
