"""Scores that compare a real series with a simulated one, from any simulator."""

from twin_validators._distribution import ks_p, r2
from twin_validators._dtw import dtw
from twin_validators._ranks import ranks
from twin_validators._scores import SCORES, Score
from twin_validators._spectral import spectral

__all__ = ["SCORES", "Score", "dtw", "ks_p", "r2", "ranks", "spectral"]
