"""The thresholds of ``mining/waiting/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class WaitingSettings:
    """A section for each file."""
