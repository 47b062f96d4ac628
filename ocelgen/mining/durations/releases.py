"""The rate, variability and mix of releases, and what released orders are like."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.drift.in_log.releases import detect_mix_change, detect_rate_change
from ocelgen.drift.in_log.settings import DriftSettings
from ocelgen.history.attributes import column_of
from ocelgen.history.clock import Clock, Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.source import Source
from ocelgen.mining.prepare.stations import Stations
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.closed_loop import Loop
from ocelgen.mining.waiting.weeks import Weeks, as_calendar
from ocelgen.model.calendar import windows_of
from ocelgen.model.distributions import Moments
from ocelgen.model.orders import Attribute, OrderType, Releases
from ocelgen.model.part import rounded
from ocelgen.stats.fitting import Fit, fit_best

CALENDAR = "releases"
_SPAN = 10
_MOST_VALUES = 50


@dataclass(frozen=True)
class Arrivals(Result):
    """The model's releases, their calendar if they have one, and the fit of their gaps."""

    releases: Releases
    #: The first visit of every order, with its attributes. Those that are `released` give the mix.
    heads: pd.DataFrame
    calendars: dict[str, list[str]] = field(default_factory=dict)
    fit: Fit | None = None


@stage(
    behaviours="calendars",
    takes=Columns(visits="order order_type first released traced began arrive"),
)
def find_releases(given: Inputs, source: Source, stations: Stations, loop: Loop) -> Arrivals:
    """Return how orders are released: at what gaps, in which shifts, and under what limit."""
    visits, options = given.visits, given.options
    unplaced = stations.unplaced.assign(traced=True)[visits.columns]
    heads = source.attributes.added_to(pd.concat([visits[visits["first"]], unplaced]))
    clock = source.clock if options.wants("calendars") else None
    arrivals = mine_releases(heads, loop, clock, options.latest, options.settings.drift)
    if not options.latest:
        return arrivals
    heads, changes = detect_mix_change(heads, options.settings.drift)
    return replace(arrivals, heads=heads, changes=[*changes, *arrivals.changes])


def mine_releases(
    heads: pd.DataFrame, loop: Loop, clock: Clock | None, latest: bool, drift: DriftSettings
) -> Arrivals:
    """Releases are the first events of the orders that the log holds from their beginning.

    With a `clock`, a calendar is looked for. With `latest`, only the present rate counts.
    """
    released = heads[heads["traced"] & heads["released"]]
    at_start = released["began"] == heads["began"].min()
    if len(released) < len(heads) and at_start.sum() > 1 and not at_start.all():
        released = released[~at_start]  # These were waiting at the first step already.
    unlogged = bool(released["arrive"].isna().all())
    if loop.saturated:
        return Arrivals(Releases(wip_limit=loop.limit, at_first_start=unlogged), heads)
    times = np.sort(released["began"])
    if not np.diff(times).sum() > 0:
        note = (
            "All orders begin at once, so there is no release rate: simulate with an orders file."
        )
        return Arrivals(Releases(), heads, notes=[note])
    calendars, findings, notes = {}, [], []
    if clock is not None and not (mask := Weeks([times], clock).masks[0]).all():
        shifts = calendars[CALENDAR] = as_calendar(mask)
        hours = Hours(clock, windows_of(shifts))
        inside = np.mean(hours.next_open(times) == times)
        grounds = f"{inside:.1%} of {len(times)} fall in {mask.mean():.0%} of the week"
        findings.append(Finding("calendars", "releases", ", ".join(shifts), grounds))
        times = np.sort(hours.elapsed(times))
    gaps = np.diff(times)
    gaps, changes = (
        detect_rate_change(np.sort(released["began"]), gaps, drift) if latest else (gaps, [])
    )
    fit = fit_best(gaps)
    if unlogged:
        notes.append(
            "The log has no Arrive at release, so an order's first start stands in for it, and "
            "cycle times in this log leave out the wait at the first station."
        )
        if 0 < (sd := _long_run_sd(gaps)) < 0.8 * gaps.std():
            gap = Moments(family="gamma", mean_s=rounded(gaps.mean()), sd_s=rounded(sd))
            fit = Fit(gap, fit.values, np.nan)
    releases = Releases(
        gap=fit.distribution,
        observations=len(gaps),
        calendar=next(iter(calendars), None),
        wip_limit=loop.limit,
    )
    return Arrivals(
        releases, heads, calendars, fit, findings=findings, notes=notes, changes=changes
    )


def describe_types(heads: pd.DataFrame, attributes: Collection[str]) -> dict[str, OrderType]:
    """Each type's share of releases, its time to the due date, and its values of `attributes`."""
    whole = heads["traced"] & heads["released"]
    mix = (heads[whole] if whole.any() else heads)["order_type"].value_counts(normalize=True)
    described = {}
    for name, rows in heads.groupby("order_type", observed=False):
        own = {
            key: rows[column_of(key)] if rows[column_of(key)].count() else heads[column_of(key)]
            for key in (*attributes, "due")
            if column_of(key) in heads
        }
        due_in = (own.pop("due") - heads["began"]).dropna().clip(lower=0) if "due" in own else ()
        described[name] = OrderType(
            share=rounded(mix[name]),
            due_in=fit_best(np.asarray(due_in)).distribution if len(due_in) else None,
            attributes={
                key: _attribute(values.dropna()) for key, values in own.items() if values.count()
            },
        )
    return described


def _attribute(values: pd.Series) -> Attribute:
    if values.dtype != "category" and values.nunique() > _MOST_VALUES:
        bins = np.array_split(np.sort(values), _MOST_VALUES)
        return Attribute(values=[rounded(each.mean()) for each in bins])
    shares = values.value_counts(normalize=True, sort=False).sort_index().loc[lambda each: each > 0]
    return Attribute(values=shares.index.tolist(), shares=shares.map(rounded).tolist())


def _long_run_sd(gaps: Floats) -> float:
    """The spread of independent gaps that would give the same spread over several in a row.

    A batch at the first station bunches the first starts, but hardly changes this.
    """
    if len(gaps) < 5 * _SPAN:
        return 0.0
    return float(np.convolve(gaps, np.ones(_SPAN), "valid").std() / np.sqrt(_SPAN))
