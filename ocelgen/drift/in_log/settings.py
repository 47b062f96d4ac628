"""The thresholds by which the latest part of a log is told from what came before."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DriftSettings:
    """The thresholds of all the detectors of change within one log."""


DEFAULT_DRIFT = DriftSettings()
