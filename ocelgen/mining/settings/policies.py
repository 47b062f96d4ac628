"""The thresholds of ``mining/policies/``."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PoliciesSettings:
    """A section for each file."""
