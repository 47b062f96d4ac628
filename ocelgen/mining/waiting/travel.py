"""The time before an order can start at a station, other than queueing: travel, or a delay."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ocelgen.arrays import codes
from ocelgen.durations import format_duration
from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.mining.waiting.start_delays import Pace, Paces, on_shift
from ocelgen.model.distributions import Constant
from ocelgen.model.edits.stations import SetDelay, SetTravel
from ocelgen.model.rules import TravelRule
from ocelgen.stats.censoring import impute_below
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.splitting import split

_FACTORS = [("source",), ("operation",), ("order_type",)]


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
    """Find the travel to each station, and the delay there that nothing explains."""
    visits, runs = given.visits, given.runs
    queued = _queued(runs, shifts.calendars, paces.resolution) | runs["after_stop"] | runs["held"]
    of_run = pd.DataFrame({"queued": queued, "trigger": runs["ready"]}).set_axis(runs["run"])
    member = visits[["run", "ready"]].join(of_run, on="run")
    visits = visits.assign(
        queued=member["queued"].astype(bool) | (member["ready"] < member["trigger"]),
        advance=visits["step"].diff().mask(visits["first"], 1),
    )
    return find_journeys(
        visits,
        paces.by_station,
        capacity.resources,
        shifts.calendars,
        given.options.behaviours,
        paces.resolution,
    )


def _queued(runs: pd.DataFrame, calendars: Calendars, resolution: float) -> pd.Series:
    """The runs that began as soon as their resource allowed: the order may have been early."""
    since = on_shift(runs, calendars, Hours.between, runs["freed"], runs["taken"])
    just_opened = (
        on_shift(runs, calendars, Hours.between, runs["taken"] - 60, runs["taken"])
        <= resolution / 2
    )
    return ~(since > resolution + 0.25 * runs["preparing"]) | just_opened


def find_journeys(
    visits: pd.DataFrame,
    paces: Mapping[str, Pace],
    stations: Mapping[str, list[str]],
    calendars: Calendars,
    wanted: Collection[str],
    resolution: float,
) -> Journeys:
    """Where an order then had to queue, its wait only bounds these times from above.

    `visits` needs `queued`, for that, and `arrived_late`, for travel that includes blocking.
    """
    result = Journeys()
    visits = visits.assign(
        source=visits["station"].shift(1).mask(visits["first"]), borrowed=_borrowed(visits)
    )
    in_plant = (visits["ended"][visits["last"]].sum() - visits["began"][visits["first"]].sum()) or 1
    delayed = 0.0
    # Speed: where no order is ever seen to take time, there is nothing to look into.
    waited = (visits["taken"] - visits["ready"]).mask(visits["queued"])
    exact = np.fmax(waited, visits["arrive"] - visits["left"]).to_numpy()
    for station, own in visits.groupby("station", observed=True).indices.items():
        pace = paces[station]
        least = max(resolution / 2, 0.002 * pace.work)
        if not {"travel", "delays"} & set(wanted) or not (exact[own] > least).any():
            continue
        rows = visits.iloc[own]
        parts = {}
        if pace.logged:
            parts["travel"] = (rows["arrive"] - rows["left"]).clip(lower=0), rows["arrived_late"]
        # A stop that is not modelled must not turn the whole wait in a queue into travel.
        queued = rows["queued"] | (
            pace.prompt & (rows["could"] - rows["ready"] > 4 * pace.long_travel)
        )
        rows = rows.assign(queued=queued)
        if pace.logged or not pace.prompt:
            spans = (rows["ready"] + rows["borrowed"]).to_numpy(), rows["taken"].to_numpy()
            waits = calendars.hours(stations[station][0]).between(*spans)
            parts["delays"] = pd.Series(waits, rows.index), queued
        else:
            # A setup of unknown length would blur the travel before it.
            clear = rows[~rows["changeover"]] if (~rows["changeover"]).sum() >= 30 else rows
            parts["travel"] = (clear["taken"] - clear["ready"]).clip(lower=0), clear["queued"]
        for kind, (times, bounded) in parts.items():
            if kind in wanted and (filled := _filled(rows, times, bounded, least)) is not None:
                _add(
                    result,
                    kind,
                    station,
                    rows,
                    filled,
                    int((~bounded[filled.index]).sum()),
                    in_plant,
                )
                delayed += filled.sum() * (kind == "delays")
    if delayed >= 0.005 * in_plant:
        result.notes.append(
            f"{delayed / in_plant:.0%} of the orders' time in the plant is delay on shift that no "
            "resource explains. It is modelled as such, and will not change with the load."
        )
    return replace(result, unexplained_share=float(np.clip(delayed / in_plant, 0, 1)))


def _borrowed(visits: pd.DataFrame) -> pd.Series:
    """How much later each order would have been ready, had it done one operation at a time.

    The model never overlaps an order's operations, so that much less of its wait is delay.
    """
    work = (visits["end"] - visits["start"]).fillna(0)
    done = work.groupby(visits["order"]).cumsum()
    end = (visits["start"] - done + work).groupby(visits["order"]).cummax() + done
    return (end - visits["end"]).shift(1).mask(visits["first"]).fillna(0)


def _filled(
    rows: pd.DataFrame, times: pd.Series, bounded: pd.Series, least: float
) -> pd.Series | None:
    """The times with their bounds imputed, or None if they are as good as zero."""
    if len(times := times.dropna()) < 3:
        return None
    bounded = bounded[times.index] & (times > least)
    source = codes(rows["source"][times.index])
    filled = pd.Series(impute_below(times.to_numpy(), bounded.to_numpy(), source), times.index)
    # A long time now and then is a stop or a lost row. What belongs to the way is there often.
    often = (filled > least).groupby(source).transform("mean") >= 0.25
    real = often & (~bounded).groupby(source).transform("any")
    skipping = (rows["advance"][times.index] > 1) & (real.mean() < 0.2)
    return filled.where(often, 0.0) if (real & ~skipping).mean() >= 0.05 else None


def _add(
    result: Journeys,
    kind: str,
    station: str,
    rows: pd.DataFrame,
    times: pd.Series,
    exact: int,
    in_plant: float,
) -> None:
    sample = rows.loc[times.index, ["source", "operation", "order_type"]].assign(duration=times)
    released = sample["source"].isna()
    rules, fits = [], []
    if rows["first"].any() and not released.all():
        # An order's cycle time begins at its first station, unless a pallet has to come round.
        time = (
            fit_best(times[released].to_numpy()).distribution
            if released.any()
            else Constant(value_s=0)
        )
        rules.append(TravelRule(sources=[None], duration=time))
        sample = sample[~released]
    for conditions, values in split(sample, _FACTORS):
        fit = fit_best(values)
        keys: dict[str, Any] = {f"{name}s": [value] for name, value in conditions.items()}
        rules.append(TravelRule(**keys, duration=fit.distribution, observations=len(values)))
        fits.append((", ".join([f"To {station}", *rules[-1].conditions()]), fit))
    edit = SetTravel(station, rules) if kind == "travel" else SetDelay(station, rules)
    share = times.sum() / in_plant
    found = f"mean {format_duration(times.mean())}, {share:.1%} of all time in the plant"
    grounds = f"{exact} seen exactly, {len(times) - exact} bounded from above"
    result.findings.append(Finding(kind, station, found, grounds, tuple(fits), (edit,)))
