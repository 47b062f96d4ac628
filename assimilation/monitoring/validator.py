"""One check of a model against its plant: the validator of Lugaresi et al. 2022, section 6.2.

An indicator is held against a threshold. Below it the check gives a warning, and the third warning
in a row makes the model not valid, which is then updated. The paper's indicator is the score of the
cycle times. Here a signal above its limit also holds the indicator down, and names the cause.

A check compares log and model over a window of time. A signal is one thing that is watched. Its
reading is a number at each check, high where the two disagree. `aligned` is the log with each visit
matched to the model's station, route step and rules.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from assimilation.monitoring.calibration import Limits
from assimilation.monitoring.causes import cause_in_words, changes_behind
from assimilation.monitoring.readings import CycleTimes, Readings, read
from assimilation.monitoring.refitting import Refitter
from ocelgen import Model
from ocelgen.arrays import Floats
from ocelgen.toolkit import AlignedLog, Checks, Signal, align_log
from twin_validators import Score

VALID = "valid"
WARNING = "warning"
NOT_VALID = "not valid"
#: So many failed checks in a row make a model not valid, as in the paper.
_FAILURES_FOR_ALARM = 3


class Check(NamedTuple):
    """What one check found."""

    #: The check fails if the indicator is below the threshold.
    indicator: float
    threshold: float
    status: str
    #: Why it failed, or "".
    cause: str
    #: Of the cycle times alone. NaN with too few orders to compare.
    score: float
    #: Failed checks in a row, this one included.
    failures: int
    #: The model from now on, if it was changed.
    refitted: Model | None


class Policy(NamedTuple):
    """Which evidence decides a check, and whether the model may be changed."""

    heeds_cycle_times: bool = True
    #: If not, signals only explain and refit, as in the paper.
    heeds_signals: bool = True
    refits: bool = True


class _Evidence(NamedTuple):
    """All that one check goes by."""

    cycle_times: CycleTimes
    signals: list[Signal]
    #: Each signal's reading, as a multiple of its limit.
    strengths: Floats
    #: The number by which the signals know this check.
    check: int


class Validator:
    """Makes the `checks` of a log one after another, and keeps the model up with what they find."""

    def __init__(
        self,
        aligned: AlignedLog,
        checks: Checks,
        limits: Limits,
        policy: Policy,
        score: Score,
        seed: int,
        failures: int = 0,
        progress: Callable[[str], None] = lambda _: None,
    ) -> None:
        """`failures` is the number of failed checks in a row before the first of these."""
        self._aligned = aligned
        self._checks = checks
        self._limits = limits
        self._policy = policy
        self._score = score
        self._seed = seed
        self._failures = failures
        self._progress = progress
        self._refitter = Refitter(aligned.model, checks.since)
        self._read_from(0)

    @property
    def model(self) -> Model:
        """The model after its last refit."""
        return self._refitter.model

    def check(self, number: int) -> Check:
        """Return the check with this number. Call it for 0, 1, 2 and so on, in turn."""
        # Read the signals, and compare them with their limits.
        evidence = self._evidence(number)
        indicator = self._indicator(evidence)
        threshold = self._limits.threshold

        # Give the status.
        failures = 0 if indicator >= threshold else self._failures + 1
        status = _status(failures)
        self._failures = failures

        # Name the causes.
        changes = {}
        cause = ""
        if status != VALID:
            changes = changes_behind(evidence.signals, evidence.strengths, evidence.check)
            cause = cause_in_words(changes, evidence.cycle_times)

        # Refit what was wrong. While no signal objects, improve earlier refits with newer data.
        refitted = None
        if status == NOT_VALID and self._policy.refits and self._refitter.refit(changes):
            refitted = self.model
            self._failures = 0
        elif evidence.strengths.max() <= 1 and self._refitter.revise(self._checks.times[number]):
            refitted = self.model

        score = evidence.cycle_times.score
        return Check(indicator, threshold, status, cause, score, failures, refitted)

    def _evidence(self, number: int) -> _Evidence:
        """Return what a check goes by. After a refit, the log is read again with that model."""
        if self.model is not self._aligned.model:
            self._aligned = align_log(self.model, self._aligned.log)
            self._read_from(number)
        check = number - self._first_read
        readings = self._readings
        return _Evidence(
            readings.cycle_times[check], readings.signals, self._strengths[check], check
        )

    def _read_from(self, number: int) -> None:
        """Speed: this check and all later ones are read together, which serves until a refit."""
        times = self._checks.times
        self._progress(f"check {number + 1} of {len(times)}")
        remaining = Checks(times[number:], self._checks.window, self._refitter.since)
        self._first_read = number
        self._readings: Readings = read(self._aligned, remaining, self._score, self._seed)
        by_signal = [self._limits.strength(signal) for signal in self._readings.signals]
        self._strengths = np.array(by_signal).T

    def _indicator(self, evidence: _Evidence) -> float:
        """Return the score, or 1 without one, held down by the strongest signal.

        A signal at k times its limit holds it to the threshold over k.
        """
        indicator = evidence.cycle_times.score
        if math.isnan(indicator) or not self._policy.heeds_cycle_times:
            indicator = 1.0
        strength = float(evidence.strengths.max())
        if strength <= 1 or not self._policy.heeds_signals:
            return indicator
        # In this form it also falls below a threshold that is zero or negative.
        threshold = self._limits.threshold
        shortfall = (abs(threshold) or 1) * (1 - 1 / strength)
        return min(indicator, threshold - shortfall)


def _status(failures: int) -> str:
    """Return the status after so many failed checks in a row."""
    if failures == 0:
        return VALID
    return WARNING if failures < _FAILURES_FOR_ALARM else NOT_VALID
