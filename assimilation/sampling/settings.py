"""How an assimilation is set up."""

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
# How many windows of events are kept, and the most operations in them for steps two hours apart.
_HISTORY, _OPERATIONS = 5, 30_000
# Or so many times as long as orders stay. They meet all that recurs within a stay, such as a
# monthly shutdown, and its period shows only the second time.
_STAYS = 2


@dataclass(frozen=True)
class Settings:
    """`period` and `window` are in seconds."""

    period: float
    window: float
    samples: int
    fitness: str
    method: str
    seed: int

    @property
    def as_paper(self) -> bool:
        return self.method == "paper"

    def history(self, stays: Sequence[float] = ()) -> float:
        return self.window if self.as_paper else history_for(self.window, stays)


def history_for(window: float, stays: Sequence[float] = ()) -> float:
    """How long events are kept.

    `stays` are the seconds from first to last event of the orders seen in the shortest history,
    which is that without any.
    """
    return max(_HISTORY * window, _STAYS * median(stays or [0.0]))


def span(seconds: float) -> pd.Timedelta:
    return pd.Timedelta(round(seconds * 1e6), "us")


def usual_period(log: EventLog, window: Duration) -> Duration:
    """Two hours. A step mines its whole history, so where that is large, steps are fewer."""
    seconds = parse_duration(window, "--window")
    history = history_for(seconds)
    operations = (
        len(log.operations) * history / max((log.last - log.first).total_seconds(), history)
    )
    # Growing threefold, it must not pass the window.
    return f"{max(min(round(2 * operations / _OPERATIONS), int(seconds / 3 / HOUR)), 2)}h"


def checked(
    period: Duration, window: Duration, samples: int, fitness: str | Score, method: str, seed: int
) -> tuple[Settings, Score]:
    if method not in ("default", "paper"):
        raise InputError(f'--method must be "default" or "paper", got "{method}".')
    if samples < 1:
        raise InputError(f"--samples must be 1 or more, got {samples}.")
    if isinstance(fitness, str) and fitness not in SCORES:
        raise InputError(f'--fitness must be one of {listing(SCORES)}, got "{fitness}".')
    seconds = parse_duration(period, "--period"), parse_duration(window, "--window")
    if seconds[0] > seconds[1]:
        raise InputError(
            f"--period ({period}) is longer than --window ({window}), so some events would never "
            "be looked at. Shorten the period, or lengthen the window."
        )
    name, function = (
        (fitness, SCORES[fitness]) if isinstance(fitness, str) else (OWN_FITNESS, fitness)
    )
    return Settings(*seconds, samples, name, method, seed), function
