"""Scores that compare a real series with a simulated one, from any simulator."""

from twin_validators._distribution import ks_p, r2

__all__ = ["ks_p", "r2"]
