"""The thresholds of ``mining/prepare/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PrepareSettings:
    """A section for each file."""
