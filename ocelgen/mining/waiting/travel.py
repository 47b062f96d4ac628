"""Finds the time before an order can start at a station, other than queueing: travel, or a delay.

This stage comes last, and takes what is left of the start delays. Where arrivals are logged, travel
is the time from leaving one station to arriving at the next, and any further wait for a free
resource is a delay without a cause. Where they are not, that wait is travel if the station is
prompt, and a delay if it is not.

Only an order that found its resource free shows such a time exactly. One that had to queue may have
been there earlier, so its wait is an upper bound. ``travel_times.py`` fits the times.

A *start delay* is the working time from when an operation could have started, with its order ready
and its resource free, until it did. An order is *ready* when it arrives or, if arrivals are not
logged, when it leaves its previous station: then the start delay includes its travel. A station is
*prompt* if its resources, as a rule, get on with waiting work. A *run* is one operation of a
resource, a batch counting as one. An order is `taken` when its resource takes it, before any setup.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.settings.waiting import TravelSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.run_columns import on_shift
from ocelgen.mining.waiting.start_delays import Pace, Paces
from ocelgen.mining.waiting.travel_times import Sample, completed, finding_for

# Unlogged travel within a plant takes less than this, in seconds on average...
_LONGEST_TRAVEL = 2 * 3600
# ...or its standard deviation is below this share of its mean.
_STEADY = 0.5


@dataclass(frozen=True)
class Journeys(Result):
    """What is left of start delays once everything with a cause has been taken out."""

    #: The share of the orders' time in the plant that became delay.
    unexplained_share: float = 0.0


@stage(
    behaviours="travel delays",
    takes=Columns(
        visits=(
            "order order_type operation step station first last run began ended left arrive "
            "ready could taken start end changeover arrived_late"
        ),
        runs="resource run ready freed taken preparing held after_stop",
    ),
)
def find_travel(given: Inputs, capacity: PresentCapacity, shifts: Shifts, paces: Paces) -> Journeys:
    """Return a finding for the travel to each station, and one for its delay, where there is any.

    Each holds fitted times, split by previous station, operation or order type where they differ.
    """
    if not given.options.wants("travel") and not given.options.wants("delays"):
        return Journeys()
    settings = given.options.settings.waiting.travel
    queued = _queued_runs(given.runs, shifts.calendars, paces.resolution, settings)
    visits = _with_journey_columns(given.visits, given.runs, queued)
    time_in_plant = _total_time_in_plant(visits)
    exact_times = _longest_exact_times(visits).to_numpy()

    findings = []
    total_delay = 0.0
    for station, positions in visits.groupby("station", observed=True).indices.items():
        pace = paces.by_station[station]
        negligible = max(paces.resolution / 2, settings.negligible_share_of_work * pace.work)
        # Speed: where no order is ever seen to take time, there is nothing to look into.
        if not (exact_times[positions] > negligible).any():
            continue
        station_visits = visits.iloc[positions]
        hours = shifts.calendars.hours(capacity.resources[station][0])
        for sample in _samples(station_visits, pace, hours, settings):
            if not given.options.wants(sample.behaviour):
                continue
            times = completed(sample, station_visits, negligible, settings)
            if times is None:
                continue
            findings.append(finding_for(station, sample, times, station_visits, time_in_plant))
            if sample.behaviour == "delays":
                total_delay += times.sum()

    share = total_delay / time_in_plant
    return Journeys(float(np.clip(share, 0, 1)), findings=findings)


def _queued_runs(
    runs: pd.DataFrame, calendars: Calendars, resolution: float, settings: TravelSettings
) -> pd.Series:
    """Return which runs began as soon as their resource allowed: the order may have been early."""
    taken = runs["taken"]
    idle_time = on_shift(runs, calendars, Hours.between, runs["freed"], taken)
    stood_idle = idle_time > resolution + settings.setup_tolerance * runs["preparing"]
    shortly_before = taken - settings.off_shift_window
    just_opened = on_shift(runs, calendars, Hours.between, shortly_before, taken) <= resolution / 2
    return ~stood_idle | just_opened | runs["after_stop"] | runs["held"]


def _with_journey_columns(
    visits: pd.DataFrame, runs: pd.DataFrame, queued_runs: pd.Series
) -> pd.DataFrame:
    """Return the visits with four more columns.

    `queued`: whether the order may have been there before it was taken. `source`: the station that
    it came from. `skipped_a_step`: whether it did so on the way. `borrowed`: see `_borrowed_time`.
    """
    by_run = pd.DataFrame({"queued": queued_runs, "run_ready": runs["ready"]}).set_axis(runs["run"])
    with_run = visits[["run", "ready"]].join(by_run, on="run")
    run_was_queued = with_run["queued"].astype(bool)  # True, too, for a visit without a run.
    waited_for_its_batch = with_run["ready"] < with_run["run_ready"]
    return visits.assign(
        queued=run_was_queued | waited_for_its_batch,
        source=visits["station"].shift(1).mask(visits["first"]),
        skipped_a_step=(visits["step"].diff() > 1) & ~visits["first"],
        borrowed=_borrowed_time(visits),
    )


def _borrowed_time(visits: pd.DataFrame) -> pd.Series:
    """Return how much later each order would have been ready, doing one operation at a time.

    The model never overlaps an order's operations, so that much less of its wait is delay.
    """
    work = (visits["end"] - visits["start"]).fillna(0)
    work_so_far = work.groupby(visits["order"]).cumsum()
    # In sequence, an operation ends at the latest of any earlier start plus all the work since.
    start_less_earlier_work = visits["start"] - work_so_far + work
    end_in_sequence = start_less_earlier_work.groupby(visits["order"]).cummax() + work_so_far
    gained = end_in_sequence - visits["end"]
    return gained.shift(1).mask(visits["first"]).fillna(0)


def _total_time_in_plant(visits: pd.DataFrame) -> float:
    """Return the seconds that all orders together spent in the plant, or 1 in place of 0."""
    total = visits["ended"][visits["last"]].sum() - visits["began"][visits["first"]].sum()
    return total or 1


def _longest_exact_times(visits: pd.DataFrame) -> pd.Series:
    """Return for each visit the longer of its logged travel and its wait for a free resource."""
    wait = (visits["taken"] - visits["ready"]).mask(visits["queued"])
    return np.fmax(wait, visits["arrive"] - visits["left"])


def _samples(
    visits: pd.DataFrame, pace: Pace, hours: Hours, settings: TravelSettings
) -> Iterator[Sample]:
    """Yield what the visits to one station show of its travel, and of its delay."""
    if pace.logged:
        travel = (visits["arrive"] - visits["left"]).clip(lower=0)
        yield Sample("travel", travel, is_upper_bound=visits["arrived_late"])

    queued = visits["queued"]
    is_prompt = pace.prompt and _could_be_travel(visits)
    if is_prompt:
        # A stop that is not modelled must not turn the whole wait in a queue into travel.
        head_start = visits["could"] - visits["ready"]
        queued = queued | (head_start > settings.queued_travel_times * pace.long_travel)

    if pace.logged or not is_prompt:
        ready = visits["ready"] + visits["borrowed"]
        waits = hours.between(ready.to_numpy(), visits["taken"].to_numpy())
        yield Sample("delays", pd.Series(waits, visits.index), is_upper_bound=queued)
    else:
        travel = (visits["taken"] - visits["ready"]).clip(lower=0)
        # A setup of unknown length would blur the travel before it.
        without_changeover = ~visits["changeover"]
        if without_changeover.sum() >= settings.fewest_without_changeover:
            travel = travel[without_changeover]
        yield Sample("travel", travel, is_upper_bound=queued)


def _could_be_travel(visits: pd.DataFrame) -> bool:
    """Return whether the waits for a free resource are short, or else steady, as cooling is."""
    waits = (visits["taken"] - visits["ready"])[~visits["queued"]].clip(lower=0)
    is_long = waits.mean() > _LONGEST_TRAVEL
    is_erratic = waits.std() > _STEADY * waits.mean()
    return not (is_long and is_erratic)
