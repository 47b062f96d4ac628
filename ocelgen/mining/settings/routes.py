"""The thresholds of ``mining/routes/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RoutesSettings:
    """A section for each file."""
