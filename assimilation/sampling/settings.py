"""How an assimilation is set up, and the lengths of time that follow from that.

Three lengths matter. The *period* is the time between steps. The *window* is how far back cycle
times are scored. The *history* is how far back events are kept and mined.

A step is one cycle of the assimilation: it mines a model from the latest events, and scores it and
the earlier models against the plant. A sample is one of those candidate models, with its simulation
that runs beside the plant.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import pandas as pd

from ocelgen import EventLog, InputError
from ocelgen.durations import HOUR, Duration, parse_duration
from ocelgen.errors import listing
from twin_validators import SCORES, Score

#: What stands in a checkpoint for a user's function, which cannot be stored.
OWN_FITNESS = "a function"
#: In quiet times the period grows to so many times the one that was set.
LONGEST_PERIOD = 3.0
#: With fewer orders seen from release to completion, nothing is mined or scored.
FEWEST_FINISHED = 3

# The history is so many windows long,
_HISTORY_WINDOWS = 5
# or so many times as long as orders stay. They meet all that recurs within a stay, such as a
# monthly shutdown, and its period shows only the second time.
_HISTORY_STAYS = 2
# The period is by default so many hours,
_USUAL_HOURS = 2
# for a history of up to so many operations. Beyond that it grows in proportion.
_USUAL_OPERATIONS = 30_000


@dataclass(frozen=True)
class Settings:
    """The arguments of an `Assimilator`, checked. `period` and `window` are in seconds."""

    period: float
    window: float
    samples: int
    #: The name of a score, or `OWN_FITNESS`.
    fitness: str
    method: str
    seed: int

    @property
    def as_paper(self) -> bool:
        """Whether to follow the paper to the letter."""
        return self.method == "paper"

    def history(self, stays: Sequence[float] = ()) -> float:
        """Return for how many seconds events are kept. `stays` are as for `history_for`."""
        return self.window if self.as_paper else history_for(self.window, stays)


def checked_settings(
    period: Duration, window: Duration, samples: int, fitness: str | Score, method: str, seed: int
) -> Settings:
    """Return the settings, or raise `InputError` for one that is out of range."""
    if method not in ("default", "paper"):
        raise InputError(f'--method must be "default" or "paper", got "{method}".')
    if samples < 1:
        raise InputError(f"--samples must be 1 or more, got {samples}.")
    if isinstance(fitness, str) and fitness not in SCORES:
        raise InputError(f'--fitness must be one of {listing(SCORES)}, got "{fitness}".')
    period_s = parse_duration(period, "--period")
    window_s = parse_duration(window, "--window")
    if period_s > window_s:
        raise InputError(
            f"--period ({period}) is longer than --window ({window}), so some events would never "
            "be looked at. Shorten the period, or lengthen the window."
        )
    fitness_name = fitness if isinstance(fitness, str) else OWN_FITNESS
    return Settings(period_s, window_s, samples, fitness_name, method, seed)


def history_for(window: float, stays: Sequence[float] = ()) -> float:
    """Return for how many seconds events are kept, for a window of so many.

    `stays` are the seconds from first to last event of the orders seen in the shortest history,
    which is that without any.
    """
    return max(_HISTORY_WINDOWS * window, _HISTORY_STAYS * median(stays or [0.0]))


def usual_period(log: EventLog, window: Duration) -> Duration:
    """Return the default period for a log.

    A step mines its whole history, so where that is large, steps are fewer.
    """
    window_s = parse_duration(window, "--window")
    history = history_for(window_s)
    log_seconds = (log.last - log.first).total_seconds()
    operations_in_history = len(log.operations) * history / max(log_seconds, history)
    hours = round(_USUAL_HOURS * operations_in_history / _USUAL_OPERATIONS)
    # Even at its longest, the period must not pass the window.
    most_hours = int(window_s / LONGEST_PERIOD / HOUR)
    return f"{max(min(hours, most_hours), _USUAL_HOURS)}h"


def span(seconds: float) -> pd.Timedelta:
    """Return so many seconds as a time span, to the microsecond."""
    return pd.Timedelta(round(seconds * 1e6), "us")
