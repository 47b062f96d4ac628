"""The table of visits, which mining and replay read: a row for each stay of an order at a station.

Its rows are sorted by order and then by time, and its index counts from 0. So an order's previous
and next visits are the neighbouring rows. Its times are plain seconds, and NaN where the log lacks
them.
"""

import numpy as np
import pandas as pd

from ocelgen.arrays import codes
from ocelgen.errors import InputError
from ocelgen.files import PathLike
from ocelgen.logs.event_log import TIME_COLUMNS, EventLog
from ocelgen.logs.states import read_states
from ocelgen.times import to_seconds

# The steps in which a log may write its times, in seconds, the coarsest first.
_CLOCK_STEPS = (3600, 900, 300, 60, 1, 0.1, 0.01, 1e-3)
_FINEST_STEP = 1e-6
# A time is a whole number of steps if it is within this share of a step of one.
_STEP_TOLERANCE = 1e-4
# Round times in a handful of rows are no sign of a coarse clock. A step of over a second needs more
# distinct times than this.
_FEW_DISTINCT_TIMES = 200
# Speed: the step is read from about this many rows.
_ROWS_SAMPLED = 5000


def to_visits(log: EventLog, origin: pd.Timestamp | None = None) -> pd.DataFrame:
    """Return the log's operations as visits, in seconds from `origin` or else its first event.

    Besides `resource`, `queue`, `operation`, `arrive`, `start` and `end`, as logged, they have the
    columns that `link` gives, and these:

    - `order`: the order's position in ``log.orders``; and its `order_type`.
    - `began` and `ended`: the first and the last of the visit's times that are known.
    - `step`: the visit's number, from 1 at the order's first event ever.
    - `released`: true unless the log was cut after the order began.
    """
    operations = log.operations
    origin = origin or log.first
    order = codes(operations["order"])
    visits = operations[["resource", "queue", "operation"]].assign(
        order=order,
        order_type=pd.Categorical(log.orders["order_type"])[order],
        **{name: to_seconds(operations[name], origin) for name in TIME_COLUMNS},
    )
    visits["began"] = visits["arrive"].fillna(visits["start"]).fillna(visits["end"])
    visits["ended"] = visits["end"].fillna(visits["start"]).fillna(visits["arrive"])
    visits = link(visits)
    steps_before_log = log.orders["earlier_operations"].to_numpy()[order]
    steps_in_log = visits.groupby("order").cumcount() + 1
    return visits.assign(step=steps_in_log + steps_before_log, released=steps_before_log == 0)


def link(visits: pd.DataFrame) -> pd.DataFrame:
    """Return the visits with a fresh index, and the columns that depend on neighbouring rows.

    Call it again after dropping rows. The columns are:

    - `first` and `last`: whether this is the order's first or last row.
    - `left`: the end of the order's previous operation.
    - `ready`: its arrival, or else `left`.
    """
    first = visits["order"] != visits["order"].shift(1)
    last = visits["order"] != visits["order"].shift(-1)
    left = visits["end"].shift(1).mask(first)
    ready = visits["arrive"].fillna(left)
    return visits.assign(first=first, last=last, left=left, ready=ready).reset_index(drop=True)


def gaps_after(visits: pd.DataFrame) -> pd.Series:
    """Return the seconds from the end of each visit to its order's next event, or NaN if none."""
    gaps = visits["began"].shift(-1) - visits["end"]
    return gaps.mask(visits["last"]).clip(lower=0)


def to_states(
    source: PathLike | pd.DataFrame | None, log: EventLog, origin: pd.Timestamp
) -> pd.DataFrame | None:
    """Return a table of machine states, with a `time` in seconds from `origin`.

    Without a source, return None.
    """
    if source is None:
        return None
    states = read_states(source, log)
    return states.assign(time=to_seconds(states["timestamp"], origin))


def require_durations(visits: pd.DataFrame, source: str) -> None:
    """Raise `InputError` unless the visits say, at least once, how long some resource worked.

    `source` names the log in the message.
    """
    has_resource = visits["resource"].notna()
    if not has_resource.any():
        raise InputError(
            f"{source} names no resource that worked on an order, so there is nothing to simulate. "
            "Export the machine of each operation, or name its column with --column resource=NAME."
        )
    durations = visits["end"] - visits["start"]
    if durations[has_resource].isna().all():
        raise InputError(
            f"{source} has no operation with both a start and an end, so it gives no durations. "
            "Export both, or say which event is which with --event WORD=Produce and WORD=Route."
        )


def time_resolution(visits: pd.DataFrame) -> float:
    """Return the step in which the log's times are written, in seconds: 60 for whole minutes."""
    stride = max(1, len(visits) // _ROWS_SAMPLED)
    times = visits["ended"].to_numpy()[::stride]
    for step in _CLOCK_STEPS:
        in_steps = times / step
        if not np.allclose(in_steps, np.round(in_steps), rtol=0, atol=_STEP_TOLERANCE):
            continue
        if step <= 1 or len(np.unique(times)) > _FEW_DISTINCT_TIMES:
            return step
    return _FINEST_STEP
