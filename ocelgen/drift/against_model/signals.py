"""What every kind of evidence has in common."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.drift.change import Change

Positions = NDArray[np.int64]

_LENGTHS = np.unique(np.geomspace(1, 2**16, 49).round().astype(np.int64))


class Checks(NamedTuple):
    """When the model is checked, in seconds from the log's first event."""

    times: Floats
    window: float
    #: What began earlier has been dealt with by a refit.
    since: float = -np.inf


class Signal(NamedTuple):
    """One thing that is watched. Signals with the same `kind` share a calibrated limit."""

    kind: str
    #: The resource or station. Only one change is told for each.
    subject: str
    #: Its reading at each check. Up to `floor`, no reading is ever an alarm.
    readings: Floats
    floor: float
    #: What the reading at a check means.
    explain: Callable[[int], Change]


def latest(times: Floats, checks: Checks) -> tuple[Positions, Positions]:
    """Runs of the latest events in each window, as positions `first` and `stop` in sorted `times`.

    There is a row for each check. The runs grow from one event to the whole window, so that a
    large change shows at once, and a small one as soon as enough evidence has gathered.
    """
    stop = np.searchsorted(times, checks.times, "right")[:, None]
    oldest = np.searchsorted(times, checks.times - checks.window, "right")[:, None]
    lengths = _LENGTHS[: np.searchsorted(_LENGTHS, (stop - oldest).max()) + 1]
    return np.maximum(stop - lengths, oldest), stop


def totals(values: NDArray[Any], first: Positions, stop: Positions) -> Floats:
    running = np.r_[0, values.cumsum()]
    return running[stop] - running[first]
