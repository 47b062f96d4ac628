"""The monitor of Lugaresi et al. 2022, section 6.2, with calibrated limits and named causes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assimilation.monitoring.calibration import Limits, calibrate
from assimilation.monitoring.readings import Readings, read
from assimilation.monitoring.refitting import Refitter
from ocelgen import EventLog, InputError, Model
from ocelgen.drift.against_model.signals import Checks
from ocelgen.drift.change import Change
from ocelgen.durations import Duration, format_duration, parse_duration
from ocelgen.errors import listing
from ocelgen.logs.times import from_seconds
from ocelgen.replay.aligned_log import align_log
from ocelgen.replay.releasing import whole_orders
from twin_validators import SCORES, Score

_STATUSES = ("valid", "warning", "not valid")
_WARNINGS, _MOST_CAUSES, _MOST_CHECKS = 3, 3, 100_000
_COLUMNS = ["indicator", "threshold", "status", "cause", "score", "refitted"]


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
        """Counts, the latest status, and the check at which each "not valid" began or ended."""
        checks, status = self.checks, self.checks["status"]
        alarms = checks[(status == "not valid") & ((status != status.shift()) | checks["refitted"])]
        return {
            "checks": len(checks),
            "counts": {name: int((status == name).sum()) for name in _STATUSES},
            "status": status.iloc[-1],
            "alarms": [
                {"time": row.time.isoformat(), "cause": row.cause, "refitted": row.refitted}
                for row in alarms.itertuples()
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
    progress: Callable[[str], None] = lambda _: None,
) -> Monitoring:
    """Go through a log, and check the model `every` so often against the last `window` of it.

    A failed check is a warning, and the third in a row makes the model not valid; it is then
    refitted where it was wrong. About `false_alarms` of the checks fail for a true model, or
    fewer. With a fixed `threshold`, the `score` of the cycle times decides alone. `progress` is
    told what is being done.
    """
    checks, function = _schedule(log, every, window), _score(score)
    if not 0 < false_alarms < 1:
        raise InputError(f"--false-alarms must be between 0 and 1, as 0.01 is, got {false_alarms}.")
    if threshold is not None and not -math.inf < threshold <= 1:
        raise InputError(f"--threshold must be at most 1, as 0.92 is, got {threshold}.")
    aligned = align_log(model, log)
    _require_same_plant(model, log)
    checks = checks._replace(
        times=checks.times[checks.times >= min(aligned.whole_since, checks.times[-1])]
    )
    orders, warnings = whole_orders(aligned)
    limits = calibrate(aligned, orders, checks, function, false_alarms, seed, progress)
    limits = limits if threshold is None else limits._replace(threshold=threshold)

    rows: list[tuple[Any, ...]] = []
    refitter, failures = Refitter(model), 0
    while len(rows) < len(checks.times):  # Once for the model, and again after each refit.
        progress(f"check {len(rows) + 1} of {len(checks.times)}")
        remaining = Checks(checks.times[len(rows) :], checks.window, refitter.since)
        readings = read(
            align_log(refitter.model, log) if rows else aligned, remaining, function, seed
        )
        judge = _Judge(readings, limits, by_score_alone=threshold is not None)
        for number, time in enumerate(remaining.times):
            check = judge.check(number, failures, refitter if refit else None)
            failures = 0 if check.refitted else check.failures
            refitted = bool(check.refitted) or (judge.is_calm(number) and refitter.revise(time))
            rows.append((*check[: len(_COLUMNS) - 1], refitted))
            if refitted:
                break
    table = pd.DataFrame(rows, columns=_COLUMNS)
    table.insert(0, "time", from_seconds(checks.times, aligned.origin))
    if not orders["finished"].any():
        warnings.append("No order is seen from release to completion, so no cycle time is scored.")
    elif table["score"].isna().all():
        warnings.append("No window holds enough finished orders to score. Try a longer --window.")
    return Monitoring(table, refitter.model, warnings)


class Check(NamedTuple):
    """One row of `Monitoring.checks`, with the `refitted` model if the check called for one."""

    indicator: float
    threshold: float
    status: str
    cause: str
    score: float
    #: Failed checks in a row, this one included.
    failures: int
    refitted: Model | None


def limits_for(model: Model, log: EventLog, every: float, window: float) -> Limits:
    """What `check_latest` holds a model to. They take far longer than a check, and serve many."""
    aligned, span = align_log(model, log), (log.last - log.first).total_seconds()
    checks = Checks(np.arange(span, 0, -every)[::-1], min(window, span + 1))
    return calibrate(aligned, whole_orders(aligned)[0], checks, SCORES["dtw"], 0.01, 0)


def check_latest(
    model: Model,
    log: EventLog,
    limits: Limits,
    window: float,
    since: pd.Timestamp,
    failures: int,
    steered: bool = False,
) -> Check:
    """One check of `monitor`, at the log's end, of a model that should have held `since` then.

    No model holds a controller, so where one has `steered`, cycle times are no evidence.
    """
    aligned = align_log(model, log)
    now, start = ((time - aligned.origin).total_seconds() for time in (log.last, since))
    checks = Checks(np.array([now]), window, start if start > 0 else -math.inf)
    judge = _Judge(read(aligned, checks, SCORES["dtw"], 0), limits, steered=steered)
    return judge.check(0, failures, Refitter(model))


class _Judge:
    """Turns readings into statuses. See `monitor` and `check_latest` for its two settings."""

    def __init__(
        self,
        readings: Readings,
        limits: Limits,
        by_score_alone: bool = False,
        steered: bool = False,
    ) -> None:
        self._readings, self._limits = readings, limits
        self._by_score_alone, self._steered = by_score_alone, steered
        self._strengths = np.array([limits.strength(signal) for signal in readings.signals]).T

    def is_calm(self, number: int) -> bool:
        """Whether every signal is within its limit at that check."""
        return bool(self._strengths[number].max() <= 1)

    def check(self, number: int, failures: int, refitter: Refitter | None) -> Check:
        """It follows so many `failures` in a row. A model that is not valid goes to `refitter`."""
        strengths, cycle_times = self._strengths[number], self._readings.cycle_times.iloc[number]
        score, threshold = float(cycle_times["score"]), self._limits.threshold
        strength = 0.0 if self._by_score_alone else float(strengths.max())
        indicator = _indicator(math.nan if self._steered else score, self._limits, strength)
        if indicator >= threshold:
            return Check(indicator, threshold, _STATUSES[0], "", score, 0, None)
        changes, failures = _changes(self._readings, strengths, number), failures + 1
        status, cause = _STATUSES[1 + (failures >= _WARNINGS)], _cause(changes, cycle_times)
        refitted = (
            refitter.model
            if refitter and failures >= _WARNINGS and refitter.refit(changes)
            else None
        )
        return Check(indicator, threshold, status, cause, score, failures, refitted)


def _schedule(log: EventLog, every: Duration, window: Duration) -> Checks:
    period, span = parse_duration(every, "--every"), (log.last - log.first).total_seconds()
    if not 1 <= span // period <= _MOST_CHECKS:
        raise InputError(
            f"{log.reading.source} covers {format_duration(span)}, which gives "
            f"{span // period:.0f} checks. Choose --every so that there are 1 to {_MOST_CHECKS}."
        )
    return Checks(
        period * np.arange(1, span // period + 1), min(parse_duration(window, "--window"), span + 1)
    )


def _score(score: str | Score) -> Score:
    if isinstance(score, str) and score not in SCORES:
        raise InputError(f'--score must be one of {listing(SCORES)}, got "{score}".')
    return SCORES[score] if isinstance(score, str) else score


def _require_same_plant(model: Model, log: EventLog) -> None:
    known = [name for station in model.stations for name in station.resources]
    if not log.operations["resource"].isin(known).any():
        raise InputError(
            f"{log.reading.source} has none of the model's resources ({listing(known)}).\nCheck "
            "that both are of the same plant, or name the column with --column resource=NAME."
        )


def _indicator(score: float, limits: Limits, strength: float) -> float:
    """The score, or 1 without one. A signal at k times its limit holds it to `threshold` / k."""
    indicator = 1.0 if math.isnan(score) else score
    if strength <= 1:
        return indicator
    return min(indicator, limits.threshold - (abs(limits.threshold) or 1) * (1 - 1 / strength))


def _changes(readings: Readings, strengths: np.ndarray, check: int) -> dict[str, Change]:
    """The strongest first, and one for each subject."""
    found: dict[str, Change] = {}
    for index in np.argsort(-strengths, kind="stable")[: np.count_nonzero(strengths > 1)]:
        signal = readings.signals[index]
        if signal.subject not in found:
            found[signal.subject] = signal.explain(check)
    return dict(sorted(found.items(), key=lambda item: item[1].secondary))


def _cause(changes: dict[str, Change], cycle_times: pd.Series) -> str:
    if not changes:
        real, simulated = (format_duration(cycle_times[side]) for side in ("real", "simulated"))
        return f"Cycle times differ (mean {real}, in the model {simulated}); no resource stands out"
    more = [f"and {len(changes) - _MOST_CAUSES} more"] * (len(changes) > _MOST_CAUSES)
    return "; ".join(
        [f"{change.subject}: {change.evidence}" for change in changes.values()][:_MOST_CAUSES]
        + more
    )
