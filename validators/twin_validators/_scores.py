"""`Score`, the type of a function that compares two series, and `SCORES`, the built-in ones."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

from numpy.typing import ArrayLike

from twin_validators._distribution import ks_p, r2
from twin_validators._dtw import dtw
from twin_validators._series import Series
from twin_validators._spectral import spectral

#: Any function of a real and a simulated series that is 1 when they are equal, and less otherwise.
Score = Callable[[Series, Series], float]

#: The built-in scores by name. It cannot be changed.
SCORES: Mapping[str, Callable[[ArrayLike, ArrayLike], float]] = MappingProxyType(
    {"r2": r2, "ks_p": ks_p, "dtw": dtw, "spectral": spectral}
)
