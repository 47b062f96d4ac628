"""Scores that compare a real series, such as cycle times, with one from any simulator.

Each takes the two series, and is 1 if they are equal and lower the more they differ. `r2` and
`ks_p` compare only the distributions. `dtw` and `spectral` also depend on the order of the values.
`ranks` is no score: it lets a simulation's random inputs follow the real ones.
"""

from twin_validators._distribution import ks_p, r2
from twin_validators._dtw import dtw
from twin_validators._ranks import ranks
from twin_validators._scores import SCORES, Score
from twin_validators._spectral import spectral

__all__ = ["SCORES", "Score", "dtw", "ks_p", "r2", "ranks", "spectral"]
