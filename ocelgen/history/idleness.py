"""The tolerances by which an idle resource is taken to be down."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StopSettings:
    """The thresholds by which mining finds stops in a log."""


DEFAULT_STOPS = StopSettings()
