"""The thresholds of ``mining/downtime/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DowntimeSettings:
    """A section for each file."""
