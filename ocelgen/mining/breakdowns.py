"""Breakdowns: from a table of machine states, or from a resource that idles while orders wait."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.errors import listing
from ocelgen.mining.calendars import Calendars
from ocelgen.mining.censoring import impute_between
from ocelgen.mining.clock import Hours
from ocelgen.mining.evidence import Finding
from ocelgen.mining.families import fit_best
from ocelgen.mining.timing import Pace
from ocelgen.mining.visits import Floats, covered, covering, rounded
from ocelgen.model.distributions import Distribution, Exponential
from ocelgen.model.stations import Breakdowns

_DOWN = re.compile(r"fail|down|broke|break|fault|error|alarm|maint|repair(?!ed)|^pm$|^[us]dt$")
_FEWEST = 3
_TIMES = ["earliest", "begin", "end", "latest"]


@dataclass(frozen=True)
class Stoppages:
    """`episodes` has a row for each stop: `resource`, the `begin` and `end` of the time it was
    surely down, and the `earliest` and `latest` that these can have been."""

    episodes: pd.DataFrame
    breakdowns: dict[str, Breakdowns] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def episodes_in(states: pd.DataFrame, span: float) -> pd.DataFrame:
    """The stops in rows of `time`, `resource` and `state`, within the period of the log."""
    rows = states.sort_values(["resource", "time"], kind="stable")
    down = rows["state"].astype(str).str.casefold().str.contains(_DOWN)
    changes = rows[down != down.groupby(rows["resource"], observed=True).shift(1, fill_value=False)]
    ends = changes.groupby("resource", observed=True)["time"].shift(-1)
    stops = pd.DataFrame({"resource": changes["resource"], "begin": changes["time"], "end": ends})
    return (
        stops[down[changes.index] & stops["begin"].between(0, span)]
        .dropna()
        .eval("earliest = begin\nlatest = end")
    )


def unexplained_idleness(
    runs: pd.DataFrame,
    visits: pd.DataFrame,
    paces: Mapping[str, Pace],
    calendars: Calendars,
    selective: Collection[str],
    resolution: float,
) -> pd.DataFrame:
    """The stops that show as a free resource on shift that leaves orders waiting.

    A `selective` station may rightly leave some waiting, so only the order it took counts there.
    """
    stops = []
    queues = dict(iter(visits.groupby("station", observed=True)))
    for (station, resource), rows in runs.groupby(["station", "resource"], observed=True):
        pace = paces.get(station)
        rows = rows[rows["freed"] > 0]
        if pace is None or not pace.prompt or rows.empty:
            continue
        elapsed = calendars.hours(resource).elapsed
        orders = (rows if station in selective else queues[station]).dropna(
            subset=["ready", "taken"]
        )
        came = orders["ready"].to_numpy() + pace.long_travel
        waits = elapsed(came), elapsed(orders["taken"].to_numpy())
        freed, taken = elapsed(rows["freed"].to_numpy()), elapsed(rows["taken"].to_numpy())
        refused = covered(*waits, taken) - covered(*waits, freed)
        spread = pace.long_travel - pace.usual_travel
        noise = 5 * spread + 0.2 * pace.long_travel + orders["preparing"].max() + 3 * resolution
        stopped = refused > max(noise, 0.1 * pace.work)
        if not stopped.any():
            continue
        # It failed between the first order that came and the first that it left waiting, and was
        # back between the last that it left waiting and the next that it took.
        rows, freed, taken = rows[stopped], freed[stopped], taken[stopped]
        arrivals = np.r_[np.sort(orders["ready"] + pace.usual_travel), np.inf]
        demand = np.minimum(arrivals[np.searchsorted(arrivals, rows["freed"])], rows["taken"])
        begin = np.where(covering(*waits, freed) > 0, rows["freed"], demand)
        served = np.r_[0, np.sort(orders["taken"][waits[1] - waits[0] > noise / 5])]
        still = served[np.searchsorted(served, rows["taken"], "right") - 1]
        still = np.where(covering(*waits, taken - resolution) > 0, rows["taken"], still)
        came = np.r_[np.sort(came[waits[1] - waits[0] > noise / 5]), np.inf]
        since = np.minimum(came[np.searchsorted(came, begin)], still)
        since = np.where(covering(*waits, freed) > 0, begin, np.maximum(since - spread, begin))
        times = {
            "earliest": begin,
            "begin": since,
            "end": np.maximum(still, since),
            "latest": rows["taken"],
        }
        stops.append(pd.DataFrame({"resource": resource, **times}))
    return pd.concat(stops) if stops else pd.DataFrame(columns=["resource", *_TIMES])


def fit_breakdowns(
    episodes: pd.DataFrame,
    runs: pd.DataFrame,
    stations: Mapping[str, list[str]],
    calendars: Calendars,
    logged: Collection[str],
    resolution: float,
) -> Stoppages:
    """Resources of one station share a fit, unless their counts differ by more than chance.

    Uptime counts on shift. The stops of `logged` resources come from a table of states.
    """
    result = Stoppages(episodes)
    by_resource = dict(iter(episodes.groupby("resource", observed=True)))
    worked = dict(iter(runs.dropna(subset="end").groupby("resource", observed=True)))
    rare = []
    for station, resources in stations.items():
        resources = [name for name in resources if name in worked and name not in result.breakdowns]
        counts = np.array([len(by_resource.get(name, ())) for name in resources])
        if not counts.any():
            continue
        alike = len(resources) == 1 or stats.chisquare(counts).pvalue > 0.01
        for group in [resources] if alike else [[name] for name in resources]:
            hours, known = {name: calendars.hours(name) for name in group}, group[0] in logged
            stops = pd.concat(
                _measured(by_resource.get(n, episodes[:0]), worked[n], hours[n], resolution)
                for n in group
            )
            if len(stops) >= (1 if known else _FEWEST):
                period = np.array([0, calendars.clock.span])
                on_shift = sum(np.ptp(each.elapsed(period)) for each in hours.values())
                busy = sum(worked[name]["duration"].sum() for name in group)
                fitted, finding = _fitted(
                    station if alike else group[0], stops, on_shift, busy, known
                )
                result.breakdowns.update(dict.fromkeys(group, fitted))
                result.findings.append(finding)
            elif len(stops):
                rare.append(f"{listing(group)} ({len(stops)})")
    if rare:
        result.notes.append(f"Stops that are too few to model as breakdowns: {listing(rare)}.")
    return result


def downtime(episodes: pd.DataFrame, runs: pd.DataFrame) -> pd.Series:
    """The time that each run's resource was down between its start and its end."""
    lost = pd.Series(0.0, runs.index)
    for resource, stops in episodes.groupby("resource", observed=True):
        rows = runs[runs["resource"] == resource]
        spans = stops["begin"].to_numpy(float), stops["end"].to_numpy(float)
        lost[rows.index] = covered(*spans, rows["end"].to_numpy()) - covered(
            *spans, rows["start"].to_numpy()
        )
    return lost


def _measured(
    stops: pd.DataFrame, runs: pd.DataFrame, hours: Hours, resolution: float
) -> pd.DataFrame:
    """For each stop that cost time on shift: that time, and what else is known of it."""
    earliest, begin, end, latest = stops.sort_values("begin")[_TIMES].to_numpy(float).T
    busy = runs["start"].to_numpy(), runs["end"].to_numpy()
    lost, begin = hours.between(begin, end), hours.next_open(begin)
    measured = pd.DataFrame(
        {
            "lost": lost,
            "lost_at_most": hours.between(earliest, latest),
            "length": end - begin,
            "length_at_most": latest - hours.next_open(earliest),
            "at_opening": hours.between(end - 1800, end) <= 300 + resolution,
            "uptime": np.r_[np.nan, hours.between(end[:-1], begin[1:])][: len(begin)],
            "in_operation": covered(*busy, end) - covered(*busy, begin),
        }
    )
    return measured[lost > 0]


def _fitted(
    where: str, stops: pd.DataFrame, on_shift: float, busy: float, logged: bool
) -> tuple[Breakdowns, Finding]:
    when: Any
    when, up = (
        "between_operations" if logged else "before_operation",
        on_shift - stops["lost"].sum(),
    )
    if stops["in_operation"].sum() > 0.5 * stops["lost"].sum():
        when, up = "during_operation", busy - stops["in_operation"].sum()
    # A resource that is seldom still down after a break was repaired during it.
    spanning = stops["length_at_most"] > stops["lost_at_most"] + 1
    still_down = (stops["length"] > stops["lost"] + 1) & ~stops["at_opening"]
    off_shift = spanning.any() and (logged or still_down[spanning].mean() < 0.6)
    low, high = stops["lost"], stops["lost_at_most"]
    if off_shift:
        low, high = (
            stops["length"].mask(stops["at_opening"] & (not logged), low),
            stops["length_at_most"],
        )
    repairs = impute_between(low.to_numpy(), high.to_numpy())
    repair = fit_best(repairs)
    fits = [(f"{where}, repair", repair)]
    uptime: Distribution = Exponential(mean_s=rounded(max(up, 1e-3) / len(stops)))
    uptimes = stops["uptime"].dropna().to_numpy()
    if when != "during_operation" and _not_exponential(uptimes):
        fits.append((f"{where}, uptime", fit_best(uptimes * uptime.mean / uptimes.mean())))
        uptime = fits[-1][1].distribution
    source = "in the table of states" if logged else "while orders waited"
    grounds = f"{len(stops)} stops {source}; the rate is known to ±{2 / len(stops) ** 0.5:.0%}"
    found = f"uptime {uptime}; repair {repair.distribution}; {when.replace('_', ' ')}"
    breakdowns = Breakdowns(
        uptime=uptime, repair=repair.distribution, when=when, repair_off_shift=bool(off_shift)
    )
    return breakdowns, Finding("breakdowns", where, found, grounds, tuple(fits))


def _not_exponential(uptimes: Floats) -> bool:
    """Whether failures are more regular, or more bunched, than at random."""
    if len(uptimes) < 5 or not uptimes.mean() > 0:
        return False
    return bool(stats.kstest(uptimes / uptimes.mean(), "expon").pvalue < 0.01)
