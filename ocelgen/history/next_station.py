"""Where the log itself says that an order is bound, in a column such as "next queue"."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ocelgen.logs.event_log import OPERATION_COLUMNS, EventLog

# A column is believed if it accounts for nearly all the moves that its station alone does not
# foretell, and there are enough of those.
_UNEXPLAINED, _FEWEST = 0.05, 5
_MOST_ROWS = 200_000


def announced_stations(log: EventLog, stations: Mapping[str, list[str]]) -> dict[str, str]:
    """The next station of orders whose last operation has ended, as earlier moves bear it out."""
    rows = log.operations
    names = rows.select_dtypes("category").columns.difference(OPERATION_COLUMNS)
    if names.empty:
        return {}
    homes = {name: station for station, own in stations.items() for name in own}
    here = rows["resource"].map(homes).astype("category")
    last = ~rows["order"].duplicated(keep="last")
    table = pd.DataFrame({"order": rows["order"], "here": here, "to": here.shift(-1)})
    known, open_ = np.flatnonzero(~last)[-_MOST_ROWS:], last & rows["end"].notna()
    for name in names:
        table["sign"] = rows[name]
        moves = table.iloc[known].groupby(["here", "sign", "to"], observed=True).size()
        by_sign = moves.groupby(["here", "sign"], observed=True)
        usual = moves.groupby(["here", "to"], observed=True).sum().groupby("here", observed=True)
        # The first move under each sign foretells nothing: it only teaches what the sign means.
        missed = (by_sign.sum() - by_sign.max()).sum() + by_sign.ngroups - usual.size().sum()
        surprises = moves.sum() - usual.max().sum()
        if surprises >= _FEWEST and missed <= _UNEXPLAINED * surprises:
            meanings = moves.sort_values().reset_index().groupby(["here", "sign"], observed=True)
            bound = table[open_].join(meanings["to"].last().rename("bound"), on=["here", "sign"])
            return dict(bound[["order", "bound"]].dropna().to_numpy())
    return {}


def announced_moves(
    log: EventLog, visits: pd.DataFrame, stations: Mapping[str, list[str]]
) -> pd.DataFrame:
    """The moves of orders that are announced_stations, and yet to be seen at their next station."""
    tails = visits[visits["last"] & ~visits["finished"]]
    target = log.orders.index[tails["order"]].map(announced_stations(log, stations))
    moves = tails[["order_type", "operation", "step"]].assign(
        time=tails["end"],
        source=tails["station"],
        target=pd.Categorical(target, dtype=visits["station"].dtype),
    )
    return moves.dropna(subset="target")
