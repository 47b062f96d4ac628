"""The thresholds of ``mining/durations/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DurationsSettings:
    """A section for each file."""
