"""A new rate or mix of releases."""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, codes
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings
from ocelgen.durations import format_duration
from ocelgen.stats.change_points import last_shift, last_switch

_FEWEST = 8


def detect_rate_change(
    times: Floats, gaps: Floats, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[Floats, list[Change]]:
    """The gaps since the rate last changed. Gap number i follows the release at ``times[i]``."""
    edges = last_shift(np.log(gaps + 0.2 * gaps.mean()))
    if not edges or len(new := gaps[edges[1] :]) < _FEWEST or not new.any():
        return gaps, []
    before, after = map(format_duration, (gaps[slice(*edges)].mean(), new.mean()))
    return new, [
        Change("releases", "rate", f"come every {after} instead of {before}", times[edges[1]])
    ]


def detect_mix_change(
    heads: pd.DataFrame, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """The first visits, with those before the mix last changed no longer counting as `released`."""
    released = heads[heads["traced"] & heads["released"]].sort_values("began", kind="stable")
    kinds = codes(released["order_type"])
    # Where types come in campaigns, each campaign would look like a new mix.
    at = last_switch(kinds)
    if not at or len(kinds) - at < _FEWEST:
        return heads, []
    if (
        max(
            np.mean(np.diff(part) == 0) - _repeats(part)
            for part in (kinds[:at], kinds[at:])
            if len(part) > 1
        )
        > 0.2
    ):
        return heads, []
    since = released["began"].iloc[at]
    heads = heads.assign(released=heads["released"] & (heads["began"] >= since))
    return heads, [Change("releases", "mix", "have another mix", since)]


def _repeats(kinds: np.ndarray) -> float:
    """How often a type would follow itself by chance."""
    return float(((np.bincount(kinds) / len(kinds)) ** 2).sum())


follow_rate = detect_rate_change
follow_mix = detect_mix_change
