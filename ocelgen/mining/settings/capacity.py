"""The thresholds of ``mining/capacity/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CapacitySettings:
    """A section for each file."""
