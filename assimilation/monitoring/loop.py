"""Goes through a whole log, and says when the model stopped matching the plant, and why.

It sets limits from the model's own runs (`calibration.py`), and then makes a check at regular
times (`validator.py`).

A check is one comparison of log and model, which looks back over a window of time. The limits say
how far the two may disagree.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from assimilation.monitoring.calibration import calibrate
from assimilation.monitoring.validator import NOT_VALID, VALID, WARNING, Check, Policy, Validator
from ocelgen import EventLog, InputError, Model
from ocelgen.durations import Duration, format_duration, parse_duration
from ocelgen.errors import listing
from ocelgen.times import from_seconds
from ocelgen.toolkit import Checks, align_log, screen, whole_orders
from twin_validators import SCORES, Score

#: A log is not gone through in more checks than this.
_MOST_CHECKS = 100_000


@dataclass(frozen=True, repr=False)
class Monitoring:
    """What the monitor said as it went through a log."""

    #: A row for each check: `time`, `indicator`, `threshold`, `status`, `cause`, `score` (of the
    #: cycle times alone) and `refitted`.
    checks: pd.DataFrame
    #: The model after its last refit.
    model: Model
    warnings: list[str]

    def summary(self) -> dict[str, Any]:
        """Return counts, the latest status, and the checks where a "not valid" began or ended."""
        status = self.checks["status"]
        begins_or_ends = (status != status.shift()) | self.checks["refitted"]
        alarms = self.checks[(status == NOT_VALID) & begins_or_ends]
        return {
            "checks": len(self.checks),
            "counts": {name: int((status == name).sum()) for name in (VALID, WARNING, NOT_VALID)},
            "status": status.iloc[-1],
            "alarms": [
                {"time": alarm.time.isoformat(), "cause": alarm.cause, "refitted": alarm.refitted}
                for alarm in alarms.itertuples()
            ],
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return "<Monitoring: {checks} checks, the last {status}>".format(**self.summary())


def monitor(
    model: Model,
    log: EventLog,
    *,
    every: Duration,
    window: Duration,
    threshold: float | None = None,
    false_alarms: float = 0.01,
    score: str | Score = "dtw",
    refit: bool = True,
    seed: int = 0,
    screening: bool = True,
    progress: Callable[[str], None] = lambda _: None,
) -> Monitoring:
    """Go through a log, and check the model `every` so often against the last `window` of it.

    A failed check is a warning, and the third in a row makes the model not valid; it is then
    refitted where it was wrong. About `false_alarms` of the checks fail for a true model, or
    fewer. With a fixed `threshold`, the `score` of the cycle times decides alone. With
    `screening`, the log's dirt is set aside first, as in mining. `progress` is told what is being
    done.
    """
    if screening:
        log = screen(log)
    checks = _schedule(log, every, window)
    score = _score_function(score)
    _require_in_range(false_alarms, threshold)
    aligned = align_log(model, log)
    _require_same_plant(model, log)
    checks = _not_before(checks, aligned.whole_since)

    orders, warnings = whole_orders(aligned)
    limits = calibrate(aligned, orders, checks, score, false_alarms, seed, progress)
    if threshold is not None:
        limits = limits._replace(threshold=threshold)

    policy = Policy(heeds_signals=threshold is None, refits=refit)
    validator = Validator(aligned, checks, limits, policy, score, seed, progress=progress)
    results = [validator.check(number) for number in range(len(checks.times))]

    table = _as_table(results)
    table.insert(0, "time", from_seconds(checks.times, aligned.origin))
    warnings = [*(log.reading.screened or ()), *warnings, *_why_no_scores(orders, table)]
    return Monitoring(table, validator.model, warnings)


def _schedule(log: EventLog, every: Duration, window: Duration) -> Checks:
    """Return checks at the log's first event plus each multiple of `every` within the log."""
    period = parse_duration(every, "--every")
    span = (log.last - log.first).total_seconds()
    count = span // period
    if not 1 <= count <= _MOST_CHECKS:
        raise InputError(
            f"{log.reading.source} covers {format_duration(span)}, which gives "
            f"{count:.0f} checks. Choose --every so that there are 1 to {_MOST_CHECKS}."
        )
    times = period * np.arange(1, count + 1)
    return Checks(times, min(parse_duration(window, "--window"), span + 1))


def _not_before(checks: Checks, time: float) -> Checks:
    """Return the checks from a time on, but at least the last."""
    earliest = min(time, checks.times[-1])
    return checks._replace(times=checks.times[checks.times >= earliest])


def _score_function(score: str | Score) -> Score:
    if not isinstance(score, str):
        return score
    if score not in SCORES:
        raise InputError(f'--score must be one of {listing(SCORES)}, got "{score}".')
    return SCORES[score]


def _require_in_range(false_alarms: float, threshold: float | None) -> None:
    if not 0 < false_alarms < 1:
        raise InputError(f"--false-alarms must be between 0 and 1, as 0.01 is, got {false_alarms}.")
    if threshold is not None and not -math.inf < threshold <= 1:
        raise InputError(f"--threshold must be at most 1, as 0.92 is, got {threshold}.")


def _require_same_plant(model: Model, log: EventLog) -> None:
    known = [name for station in model.stations for name in station.resources]
    if not log.operations["resource"].isin(known).any():
        raise InputError(
            f"{log.reading.source} has none of the model's resources ({listing(known)}).\nCheck "
            "that both are of the same plant, or name the column with --column resource=NAME."
        )


def _as_table(results: list[Check]) -> pd.DataFrame:
    """Return the columns of `Monitoring.checks`, apart from the time."""
    rows = [
        {
            "indicator": check.indicator,
            "threshold": check.threshold,
            "status": check.status,
            "cause": check.cause,
            "score": check.score,
            "refitted": check.refitted is not None,
        }
        for check in results
    ]
    return pd.DataFrame(rows)


def _why_no_scores(orders: pd.DataFrame, table: pd.DataFrame) -> list[str]:
    """Return a warning if no check has scored any cycle times."""
    if not orders["finished"].any():
        return ["No order is seen from release to completion, so no cycle time is scored."]
    if table["score"].isna().all():
        return ["No window holds enough finished orders to score. Try a longer --window."]
    return []
