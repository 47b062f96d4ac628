"""Finds a limit on work in progress: the pallets of a closed line, or a CONWIP rule.

With a limit of K orders, release number i + K comes just after completion number i. Each plausible
K is tried, and the one kept under which most releases are at one distance from their completion.

A line may also be fed without end and never reach a limit, because full buffers hold it back first.
That can be seen only once the buffers are known, so it is a second stage: `find_saturation`.

A *run* is one operation of a resource, a batch counting as one. An order counts as released in the
log if it is both `released` (the log holds its release) and `traced` (its steps are known).
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.settings.waiting import ClosedLoopSettings
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.start_delays import with_start_delays
from ocelgen.stats.intervals import covering

# The release time of an order that was in the plant before the log began.
_BEFORE_THE_LOG = -1.0


@dataclass(frozen=True)
class Loop(Result):
    """The limit on work in progress, if there is one."""

    #: The most orders that may be in the plant at once.
    limit: int | None = None
    #: Whether there is always an order to release.
    saturated: bool = False
    #: In a saturated loop: when the pallet that each first visit takes came free.
    returned: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))


@stage(
    behaviours="closed-loop",
    takes=Columns(
        visits="first last released traced finished arrive began ended left ready",
        runs=(
            "station resource first orders left ready freed start end duration could lag head_start"
        ),
    ),
    gives=Columns(visits="left ready", runs="left ready could lag head_start"),
)
def find_closed_loop(given: Inputs, graph: Multigraph, shifts: Shifts) -> Loop:
    """Return any limit on the orders in the plant. Under one, a first visit waits for a pallet."""
    visits = given.visits
    runs = given.runs
    loop = Loop()
    if given.options.wants("closed-loop"):
        settings = given.options.settings.waiting.closed_loop
        loop = _find_limit(visits, runs, graph.resolution, settings)
    if len(loop.returned):
        visits = _coming_from_the_exit(visits, loop.returned)
        runs = with_start_delays(_coming_from_the_exit(runs, loop.returned), shifts.calendars)
    return replace(loop, visit_columns=columns_of(visits), run_columns=columns_of(runs))


@stage(
    behaviours="closed-loop",
    takes=Columns(
        visits="first last released traced finished began ended",
        runs="station first released traced orders arrive freed duration lag held",
    ),
)
def find_saturation(given: Inputs, graph: Multigraph, loop: Loop) -> Loop:
    """Return the limit found before, or else one for a first station that never lacks an order.

    Such a station stops only when it is held by a full buffer.
    """
    if loop.limit is not None or not given.options.wants("closed-loop"):
        return Loop(loop.limit, loop.saturated)
    runs = given.runs
    settings = given.options.settings.waiting.closed_loop
    is_release = runs["first"] & runs["traced"] & runs["released"] & (runs["freed"] > 0)
    unbroken = (_back_to_back(runs, graph.resolution, settings) | runs["held"])[is_release]
    if len(unbroken) < settings.fewest_first_runs or unbroken.mean() < settings.unbroken_share:
        return Loop()
    if runs["arrive"][is_release].notna().any():  # The log shows the releases themselves.
        return Loop()
    finding = Finding(
        "closed-loop",
        "plant",
        "the first station never lacks an order; any limit on pallets was not reached",
        f"{unbroken.sum()} of {len(unbroken)} first operations start as soon as they can",
    )
    out_of_reach = settings.unreached_limit_factor * (_most_in_plant(given.visits) + 1)
    return Loop(out_of_reach, saturated=True, findings=[finding])


class _Trial(NamedTuple):
    """How well one limit fits. Trials compare by their fields in turn, and the greatest is best."""

    #: How many releases keep one distance from their completion, and how many could be checked.
    matches: int
    checked: int
    limit: int


def _find_limit(
    visits: pd.DataFrame, runs: pd.DataFrame, resolution: float, settings: ClosedLoopSettings
) -> Loop:
    """Return the limit under which releases follow completions, or a `Loop` without one."""
    first_visits = visits[visits["first"]]
    completions = np.sort(visits["ended"][visits["last"] & visits["finished"]])
    if len(completions) < settings.fewest_completions:
        return Loop()
    releases = _release_times(first_visits).sort_values(kind="stable")
    logged = first_visits["arrive"].notna().mean() > settings.logged_share
    mean_gap = np.diff(completions).mean()

    visible = releases.to_numpy() >= 0
    tolerance = 2 * resolution  # A release and its completion are both rounded.
    limits_tried = settings.limits_tried
    if not logged:
        # Without Arrive events, a first start that had to wait for its resource shows no release.
        visible &= ~releases.index.isin(runs.index[_back_to_back(runs, resolution, settings)])
        tolerance += settings.unlogged_tolerance * mean_gap
        limits_tried = settings.limits_tried_unlogged
    most_seen = _most_in_plant(visits)
    best = max(
        _try_limit(limit, releases.to_numpy(), visible, completions, tolerance, settings)
        for limit in range(most_seen, most_seen + limits_tried)
    )

    saturated = best.matches >= settings.saturated_share * best.checked
    is_precise = logged and tolerance < settings.occasional_tolerance * mean_gap
    reached_at_times = is_precise and best.matches >= settings.occasional_share * best.checked
    if best.matches < settings.fewest_matches or not (saturated or reached_at_times):
        return Loop()
    findings = [_limit_finding(best, saturated)]
    if not saturated:
        return Loop(best.limit, findings=findings)
    returned = _when_pallets_returned(releases, completions, best.limit, logged)
    return Loop(best.limit, saturated=True, returned=returned, findings=findings)


def _try_limit(
    limit: int,
    releases: Floats,
    visible: Flags,
    completions: Floats,
    tolerance: float,
    settings: ClosedLoopSettings,
) -> _Trial:
    """Pair release i + `limit` with completion i, and count the `visible` ones at one distance."""
    pair_count = max(0, min(len(releases) - limit, len(completions)))
    paired = slice(limit, limit + pair_count)
    checked = visible[paired]
    after_completion = releases[paired] - completions[:pair_count]
    matches = _most_within(after_completion[checked], tolerance)
    # Releases at a steady pace would follow completions closely without any limit.
    after_last_release = np.diff(releases[limit - 1 : limit + pair_count])
    steady = _most_within(after_last_release[checked], tolerance)
    if steady >= settings.most_steady_share * matches:
        matches = 0
    return _Trial(matches, int(checked.sum()), limit)


def _most_within(values: Floats, width: float) -> int:
    """Return the most values that any range of this width holds."""
    ranked = np.sort(values)
    counts = np.searchsorted(ranked, ranked + width, "right") - np.arange(len(ranked))
    return int(counts.max(initial=0))


def _release_times(first_visits: pd.DataFrame) -> pd.Series:
    released_in_log = first_visits["traced"] & first_visits["released"]
    return first_visits["began"].where(released_in_log, _BEFORE_THE_LOG)


def _most_in_plant(visits: pd.DataFrame) -> int:
    """Return the most orders that were seen in the plant at once, and at least 1."""
    entered = _release_times(visits[visits["first"]]).to_numpy()
    last_visits = visits[visits["last"]]
    left = last_visits["ended"].where(last_visits["finished"], np.inf).to_numpy()
    return max(1, int(covering(entered, left, entered).max()))


def _back_to_back(runs: pd.DataFrame, resolution: float, settings: ClosedLoopSettings) -> pd.Series:
    """Return which runs are an order's first, and follow the last run with the least gap."""
    gaps = runs["lag"].where(runs["first"] & (runs["orders"] == 1))
    gaps_by_station = gaps.groupby(runs["station"], observed=True)
    least_gap = gaps_by_station.transform("quantile", settings.least_gap_quantile)
    work = runs.groupby("station", observed=True)["duration"].transform("mean")
    is_near_least = gaps <= settings.back_to_back_factor * least_gap + 2 * resolution
    least_is_short = least_gap < settings.most_gap_share_of_work * work
    return is_near_least & least_is_short


def _when_pallets_returned(
    releases: pd.Series, completions: Floats, limit: int, logged: bool
) -> pd.Series:
    """Return when the pallet of each of the sorted `releases` came free, where that is known."""
    # The pallets of the first round were there all along, unless the log shows them arrive.
    first_round = np.full(limit, np.nan)
    if not logged:
        long_before_the_log = -completions[-1]
        first_round[1:] = long_before_the_log
    unknown = np.full(len(releases), np.nan)
    returned = np.r_[first_round, completions, unknown][: len(releases)]
    return pd.Series(returned, releases.index)[releases.to_numpy() >= 0].dropna()


def _coming_from_the_exit(table: pd.DataFrame, returned: pd.Series) -> pd.DataFrame:
    """Return visits or runs in which a first operation is ready when its pallet has `returned`."""
    left = table["left"].fillna(returned)
    return table.assign(left=left, ready=table["ready"].fillna(left))


def _limit_finding(trial: _Trial, saturated: bool) -> Finding:
    if saturated:
        found = f"{trial.limit} orders go round"
    else:
        found = f"at most {trial.limit} orders in the plant"
    grounds = f"{trial.matches} of {trial.checked} releases closely follow a completion"
    return Finding("closed-loop", "plant", found, grounds)
