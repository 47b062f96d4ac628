"""Columns that several stages derive from the table of runs, which is by resource and start.

A *run* is one operation of a resource, a batch counting as one.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.history.clock import Calendars, Hours


def of_previous_run(runs: pd.DataFrame, column: str) -> pd.Series:
    """Return each run's predecessor's value in a column, or NaN for a resource's first run."""
    same_resource = runs["resource"] == runs["resource"].shift(1)
    return runs[column].shift(1).where(same_resource)


def differs_from_previous_run(runs: pd.DataFrame, column: str) -> pd.Series:
    """Return whether each run differs in a column from the one before it on its resource."""
    previous = of_previous_run(runs, column)
    return previous.notna() & (previous != runs[column])


def on_shift(
    runs: pd.DataFrame, calendars: Calendars, measure: Callable[..., Floats], *times: pd.Series
) -> pd.Series:
    """Return ``measure(hours, *times)`` for each run, by the hours of its own resource.

    `measure` is a method of `Hours`, such as ``Hours.between``, and `times` are its arguments.
    """
    arrays = [column.to_numpy() for column in times]
    measured = np.empty(len(runs))
    for hours, applies in _runs_by_hours(runs, calendars):
        measured[applies] = measure(hours, *(array[applies] for array in arrays))
    return pd.Series(measured, runs.index)


def _runs_by_hours(runs: pd.DataFrame, calendars: Calendars) -> Iterator[tuple[Hours, Flags]]:
    """Yield each distinct kind of working hours, and which runs it applies to."""
    special = {*calendars.names, *calendars.pausing, *calendars.during_closures}
    is_special = runs["resource"].isin(list(special)).to_numpy()
    yield Hours(calendars.clock, closures=calendars.closures), ~is_special

    alike: dict[tuple[str | None, bool, bool], list[str]] = {}
    for resource in sorted(special):
        pauses = resource in calendars.pausing
        works_on = resource in calendars.during_closures
        alike.setdefault((calendars.names.get(resource), pauses, works_on), []).append(resource)
    for resources in alike.values():
        yield calendars.hours(resources[0]), runs["resource"].isin(resources).to_numpy()
