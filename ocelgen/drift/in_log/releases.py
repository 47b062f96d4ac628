"""A new rate or mix of releases."""

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats, Ints, codes
from ocelgen.drift.change import Change
from ocelgen.drift.in_log.settings import DEFAULT_DRIFT, DriftSettings
from ocelgen.durations import format_duration
from ocelgen.stats.change_points import last_shift, last_switch


def detect_rate_change(
    times: Floats, gaps: Floats, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[Floats, list[Change]]:
    """Return the gaps between releases since their rate last changed, and that change if any.

    Gap number i follows the release at ``times[i]``. Both are in seconds.
    """
    shift = last_shift(np.log(gaps + settings.releases.log_offset * gaps.mean()))
    if shift is None:
        return gaps, []
    earlier = gaps[shift.previous : shift.present]
    recent = gaps[shift.present :]
    if len(recent) < settings.releases.fewest_after or not recent.any():
        return gaps, []
    before = format_duration(earlier.mean())
    after = format_duration(recent.mean())
    evidence = f"come every {after} instead of {before}"
    return recent, [Change("releases", "rate", evidence, times[shift.present])]


def detect_mix_change(
    heads: pd.DataFrame, settings: DriftSettings = DEFAULT_DRIFT
) -> tuple[pd.DataFrame, list[Change]]:
    """Return `heads`, and the last change in the mix of order types if any.

    `heads` has a row for each order: its first visit to a station. Only the orders count that are
    `released` (the log holds their release) and `traced` (the steps of their route are known).

    After a change, the table returned is a copy with `released` cleared for the orders that began
    before it. They stay in the table, but the model's mix is then taken from the later ones alone.
    """
    released = heads[heads["traced"] & heads["released"]].sort_values("began", kind="stable")
    order_types = codes(released["order_type"])
    switch = last_switch(order_types)
    if not switch or len(order_types) - switch < settings.releases.fewest_after:
        return heads, []
    # Where types come in campaigns, each campaign would look like a new mix.
    for period in (order_types[:switch], order_types[switch:]):
        if _excess_of_repeats(period) > settings.releases.campaign_excess:
            return heads, []
    since = released["began"].iloc[switch]
    heads = heads.assign(released=heads["released"] & (heads["began"] >= since))
    return heads, [Change("releases", "mix", "have another mix", since)]


def _excess_of_repeats(order_types: Ints) -> float:
    """Return the share of releases that repeat the type before, less what chance would give."""
    if len(order_types) < 2:
        return 0.0
    repeats = np.mean(np.diff(order_types) == 0)
    shares = np.bincount(order_types) / len(order_types)
    return float(repeats - (shares**2).sum())
