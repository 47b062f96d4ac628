"""What every kind of evidence has in common.

A signal is one thing that is watched, such as the processing times of one resource. It has a
reading at each check, which is high where the log and the model disagree. Only a reading that is
too high needs to be explained, as a `Change`.

A check is one comparison of log and model, which looks back over a window of time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.drift.against_model.stop_lengths import MARGIN
from ocelgen.drift.change import Change

#: How many of the latest events are tested together: 1 to 65,536, each about a quarter more.
_RUN_LENGTHS = np.unique(np.geomspace(1, 2**16, 49).round().astype(np.int64))


class Checks(NamedTuple):
    """When the model is checked, in seconds from the log's first event."""

    times: Floats
    #: How far each check looks back.
    window: float
    #: What began earlier has been dealt with by a refit.
    since: float = -np.inf


class Signal(NamedTuple):
    """One thing that is watched."""

    #: Signals of one kind share a calibrated limit.
    kind: str
    #: The resource or station. Only one change is told for each.
    subject: str
    #: Its reading at each check.
    readings: Floats
    #: Up to this, no reading is ever an alarm.
    floor: float
    #: Returns what the reading means, given the number of a check.
    explain: Callable[[int], Change]

    @property
    def measures_a_stop(self) -> bool:
        """Whether it reads the length of a stop. Each station is then a kind of its own."""
        return self.kind.startswith(("silence", "hold"))

    @property
    def margin(self) -> float:
        """The factor on a limit that was set from a few runs, which miss the longest stops."""
        return MARGIN if self.measures_a_stop else 1.0


class LatestEvents:
    """The latest events at each check, in runs that grow from one event to the whole window.

    A signal tests every run and reads the most telling. So a large change shows at once, and a
    small one as soon as enough evidence has gathered.
    """

    def __init__(self, times: Floats, checks: Checks) -> None:
        """`times` are those of the events, in order."""
        # Both are positions in `times`. There is a row for each check, and a column for each run.
        self._stop = np.searchsorted(times, checks.times, "right")[:, None]
        oldest = np.searchsorted(times, checks.times - checks.window, "right")[:, None]
        most_in_a_window = (self._stop - oldest).max()
        lengths = _RUN_LENGTHS[: np.searchsorted(_RUN_LENGTHS, most_in_a_window) + 1]
        self._first = np.maximum(self._stop - lengths, oldest)

    def counts(self) -> Ints:
        """Return the number of events, by check and run."""
        return self._stop - self._first

    def totals(self, values: Floats | Flags) -> Floats:
        """Return the sum of the events' values, by check and run."""
        running = np.r_[0, values.cumsum()]
        return running[self._stop] - running[self._first]

    def positions(self, check: int, run: int = -1) -> slice:
        """Return the events of one run at a check: by default the longest, which is the window."""
        return slice(self._first[check, run], self._stop[check, 0])
