"""Breakdowns: how often resources fail and for how long, from their stops."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import optimize, stats

from ocelgen.arrays import Floats
from ocelgen.errors import listing
from ocelgen.history.clock import Calendars, Hours
from ocelgen.mining.downtime.episodes import Episodes
from ocelgen.mining.downtime.maintenance import PlannedStops
from ocelgen.mining.downtime.stops import TIMES, downtime
from ocelgen.mining.evidence import Finding
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.present_capacity import PresentCapacity
from ocelgen.model.distributions import Distribution, Exponential
from ocelgen.model.edits.downtime import SetBreakdowns
from ocelgen.model.part import rounded
from ocelgen.model.stations import Breakdowns
from ocelgen.stats.censoring import impute_between
from ocelgen.stats.fitting import fit_best
from ocelgen.stats.intervals import covered

_FEWEST = 3
# A resource that starts within this many seconds of its shift was ready when that began.
_AT_OPENING = 300.0


@dataclass(frozen=True)
class Stoppages:
    """The breakdowns of each resource that has any."""

    breakdowns: dict[str, Breakdowns] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@stage(
    behaviours="breakdowns",
    takes=Columns(runs="resource freed taken start vacated duration"),
    gives=Columns(runs="duration after_stop"),
)
def find_breakdowns(
    given: Inputs,
    capacity: PresentCapacity,
    shifts: Shifts,
    episodes: Episodes,
    maintenance: PlannedStops,
) -> Result:
    """Fit breakdowns to the stops that are no maintenance, and take repairs out of durations."""
    runs, stops = given.runs, episodes.stops
    planned = stops.index.isin(maintenance.explained)
    fitted, duration = Stoppages(), runs["duration"]
    if given.options.wants("breakdowns"):
        fitted = fit_breakdowns(
            stops[~planned], runs, capacity.resources, shifts.calendars, episodes.logged
        )
        duration = (duration - downtime(stops, runs)).clip(lower=0)
    modelled = stops[planned | stops["resource"].isin(list(fitted.breakdowns))]
    after_stop = pd.Series(_after_stop(runs, modelled), runs.index)
    return Result(
        findings=fitted.findings,
        notes=fitted.notes,
        run_columns={"duration": duration, "after_stop": after_stop},
    )


def _after_stop(runs: pd.DataFrame, episodes: pd.DataFrame) -> NDArray[np.bool_]:
    worked, spans = runs.groupby("resource", observed=True).indices, runs[["freed", "taken"]]
    times, after_stop = spans.to_numpy(), np.zeros(len(runs), bool)
    for resource, own in episodes.groupby("resource", observed=True):
        rows = worked.get(resource, [])
        over = np.searchsorted(np.sort(own["latest"].to_numpy(float)), times[rows], "right")
        after_stop[rows] = over[:, 1] > over[:, 0]
    return after_stop


def fit_breakdowns(
    stops: pd.DataFrame,
    runs: pd.DataFrame,
    stations: Mapping[str, list[str]],
    calendars: Calendars,
    logged: Collection[str],
) -> Stoppages:
    """Resources of one station share a fit, unless their counts differ by more than chance.

    The stops of `logged` resources come from a table of states.
    """
    result, rare = Stoppages(), []
    times = stops[TIMES].to_numpy(float)
    by_resource = {k: times[v] for k, v in stops.groupby("resource", observed=True).indices.items()}
    runs = runs[["resource", "start", "vacated", "duration"]].dropna(subset="vacated")
    worked = dict(iter(runs.groupby("resource", observed=True)))
    for station, resources in stations.items():
        resources = [name for name in resources if name in worked and name not in result.breakdowns]
        counts = np.array([len(by_resource.get(name, ())) for name in resources])
        if not counts.any():
            continue
        alike = len(resources) == 1 or stats.chisquare(counts).pvalue > 0.01
        for group in [resources] if alike else [[name] for name in resources]:
            subject = station if alike else group[0]
            histories = [
                _History(by_resource.get(name, times[:0]), worked[name], calendars.hours(name))
                for name in group
            ]
            seen = sum(len(each.whole) for each in histories)
            if seen >= (1 if group[0] in logged else _FEWEST):
                fitted, finding = _fitted(subject, histories, group[0] in logged)
                result.breakdowns.update(dict.fromkeys(group, fitted))
                result.findings.append(finding._replace(edits=(SetBreakdowns(group, fitted),)))
            elif seen:
                rare.append(f"{subject} ({seen})")
    if rare:
        result.notes.append(f"Stops that are too few to model as breakdowns: {listing(rare)}.")
    return result


@dataclass(frozen=True)
class _History:
    """One resource's stops, runs and shifts."""

    #: The columns `TIMES`.
    stops: Floats
    runs: pd.DataFrame
    hours: Hours

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self.measured(split=False)

    def measured(self, split: bool) -> pd.DataFrame:
        """What is known of each stop that cost time on shift. `split` cuts them at each opening."""
        hours, times = self.hours, self.stops[self.stops[:, 1].argsort()]
        if split:
            openings = hours.openings()
            times = np.array([piece for stop in times for piece in _pieces(stop, openings)])
        earliest, begin, end, latest = times.reshape(-1, 4).T
        busy = self.runs["start"].to_numpy(), self.runs["vacated"].to_numpy()
        lost, begin = hours.between(begin, end), hours.next_open(begin)
        worked = np.r_[0, busy[0]][np.searchsorted(busy[0], begin)]
        measured = {
            "lost": lost,
            "lost_at_most": hours.between(earliest, latest),
            "length": end - begin,
            "length_at_most": latest - hours.next_open(earliest),
            "at_opening": hours.between(end - 3 * _AT_OPENING, end) <= _AT_OPENING,
            "after_break": begin - worked > hours.between(worked, begin) + 1,
            "uptime": np.r_[np.nan, hours.between(end[:-1], begin[1:])][: len(begin)],
            "in_operation": np.diff(covered(*busy, np.array([begin, end])), axis=0)[0],
        }
        return pd.DataFrame({name: values[lost > 0] for name, values in measured.items()})


def _pieces(stop: Floats, openings: Floats) -> list[Floats]:
    """A stop as one for each shift. A new failure is likelier than a repair over a break."""
    earliest, begin, end, latest = stop
    cuts = openings[(openings > begin) & (openings < end - _AT_OPENING)]
    return list(np.c_[[earliest, *cuts], [begin, *cuts], [*cuts, end], [*cuts, latest]])


def _fitted(where: str, histories: list[_History], logged: bool) -> tuple[Breakdowns, Finding]:
    stops = pd.concat(each.whole for each in histories)
    # A resource that is seldom still down after a break was repaired during it.
    spanning = stops["length_at_most"] > stops["lost_at_most"] + 1
    still_down = (stops["length"] > stops["lost"] + 1) & ~stops["at_opening"]
    off_shift = bool(spanning.any() and (logged or still_down[spanning].mean() < 0.75))
    if off_shift and not logged:
        stops = pd.concat(each.measured(split=True) for each in histories)
    low, high = stops["lost"], stops["lost_at_most"]
    if off_shift:
        low, high = stops["length"] if logged else low, stops["length_at_most"]
    repair = fit_best(impute_between(low.to_numpy(), high.to_numpy()))
    fits = [(f"{where}, repair", repair)]

    when: Any = "between_operations" if logged else "before_operation"
    periods = (each.hours.elapsed(np.array([0, each.hours.clock.span])) for each in histories)
    up = sum(map(np.ptp, periods)) - stops["lost"].sum()
    if (inside := stops["in_operation"].sum()) > 0.5 * stops["lost"].sum():
        when, up = (
            "during_operation",
            sum(each.runs["duration"].sum() for each in histories) - inside,
        )
    breaks = np.concatenate([each.hours.breaks() for each in histories])
    ageing = _uptime_with_breaks(stops, up, breaks) if when == "before_operation" else None
    uptime: Distribution = Exponential(mean_s=rounded(ageing or max(up, 1e-3) / len(stops)))
    uptimes = stops["uptime"].dropna().to_numpy()
    if not ageing and when != "during_operation" and _not_exponential(uptimes):
        fits.append((f"{where}, uptime", fit_best(uptimes * uptime.mean / uptimes.mean())))
        uptime = fits[-1][1].distribution

    source = "in the table of states" if logged else "while orders waited"
    grounds = f"{len(stops)} stops {source}; the rate is known to ±{2 / len(stops) ** 0.5:.0%}"
    found = f"uptime {uptime}; repair {repair.distribution}; {when.replace('_', ' ')}"
    breakdowns = Breakdowns(
        uptime=uptime,
        repair=repair.distribution,
        when=when,
        repair_off_shift=off_shift,
        uptime_off_shift=bool(ageing),
        observations=len(stops),
    )
    return breakdowns, Finding("breakdowns", where, found, grounds, tuple(fits))


def _uptime_with_breaks(stops: pd.DataFrame, up: float, breaks: Floats) -> float | None:
    """The mean uptime if it runs on through breaks, as where shifts begin with a failure."""
    if not len(breaks) or up <= 0:
        return None

    def after_breaks(rate: float) -> float:
        return float(-np.expm1(-rate * breaks).sum())

    rate = optimize.brentq(
        lambda r: r * up + after_breaks(r) - len(stops), 0, len(stops) / up, xtol=1e-15
    )
    return 1 / rate if stops["after_break"].sum() > 0.6 * after_breaks(rate) else None


def _not_exponential(uptimes: Floats) -> bool:
    """Whether failures are more regular, or more bunched, than at random."""
    if len(uptimes) < 5 or not uptimes.mean() > 0:
        return False
    return bool(stats.kstest(uptimes / uptimes.mean(), "expon").pvalue < 0.01)
