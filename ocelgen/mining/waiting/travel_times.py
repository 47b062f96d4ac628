"""Fits a station's travel or delay to the times that ``travel.py`` has measured.

Some of those times are only upper bounds. Each is replaced by a value below it, from the times of
the other orders that came the same way. The times are then split into rules by where an order came
from, its operation or its type, wherever those make a difference.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

from ocelgen.arrays import codes
from ocelgen.durations import format_duration
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.waiting import TravelSettings
from ocelgen.model.distributions import Constant
from ocelgen.model.edits.stations import SetDelay, SetTravel
from ocelgen.model.rules import TravelRule
from ocelgen.stats.censoring import impute_below
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.splitting import split

# What a travel time or a delay may depend on.
_FACTORS = [("source",), ("operation",), ("order_type",)]


@dataclass(frozen=True)
class Sample:
    """The measured times of one behaviour at one station. Both series are indexed by visit."""

    behaviour: Literal["travel", "delays"]
    #: In seconds, and NaN where the log does not say.
    times: pd.Series
    is_upper_bound: pd.Series


def completed(
    sample: Sample, visits: pd.DataFrame, negligible: float, settings: TravelSettings
) -> pd.Series | None:
    """Return the known times with their bounds imputed, or None if they are as good as zero.

    The station's visits need `source` and `skipped_a_step`. A time of up to `negligible` seconds
    counts as none.
    """
    times = sample.times.dropna()
    if len(times) < settings.fewest_times:
        return None
    is_bound = sample.is_upper_bound[times.index] & (times > negligible)
    source = codes(visits["source"][times.index])
    times = pd.Series(impute_below(times.to_numpy(), is_bound.to_numpy(), source), times.index)

    # A long time now and then is a stop or a lost row. What belongs to the way is there often.
    share_taking_time = (times > negligible).groupby(source).transform("mean")
    way_takes_time = share_taking_time >= settings.least_share_of_way
    way_was_seen_exactly = (~is_bound).groupby(source).transform("any")
    is_evidence = way_takes_time & way_was_seen_exactly
    if is_evidence.mean() < settings.least_share_to_trust_skips:
        is_evidence &= ~visits["skipped_a_step"][times.index]
    if is_evidence.mean() < settings.least_share_of_visits:
        return None
    return times.where(way_takes_time, 0.0)


def finding_for(
    station: str, sample: Sample, times: pd.Series, visits: pd.DataFrame, time_in_plant: float
) -> Finding:
    """Return the finding whose rules give a station the `completed` times of a sample.

    `time_in_plant` is that of all orders together, in seconds.
    """
    table = visits.loc[times.index, ["source", "operation", "order_type"]].assign(duration=times)
    is_release = table["source"].isna()
    rules = []
    fits = []
    if visits["first"].any() and not is_release.all():
        rules.append(_rule_for_releases(times[is_release]))
        table = table[~is_release]
    for conditions, durations in split(table, _FACTORS):
        fit = fit_best(durations)
        keys: dict[str, Any] = {f"{name}s": [value] for name, value in conditions.items()}
        rule = TravelRule(**keys, duration=fit.distribution, observations=len(durations))
        rules.append(rule)
        fits.append((", ".join([f"To {station}", *rule.conditions()]), fit))

    edit = SetTravel(station, rules) if sample.behaviour == "travel" else SetDelay(station, rules)
    share = times.sum() / time_in_plant
    bound_count = int(sample.is_upper_bound[times.index].sum())
    return Finding(
        sample.behaviour,
        station,
        f"mean {format_duration(times.mean())}, {share:.1%} of all time in the plant",
        f"{len(times) - bound_count} seen exactly, {bound_count} bounded from above",
        fits=tuple(fits),
        edits=(edit,),
    )


def _rule_for_releases(times: pd.Series) -> TravelRule:
    """Return the rule for orders whose first station this is, from any times that they show."""
    # An order's cycle time begins at its first station, unless a pallet has to come round.
    if times.empty:
        return TravelRule(sources=[None], duration=Constant(value_s=0))
    return TravelRule(sources=[None], duration=fit_best(times.to_numpy()).distribution)
