"""A limit on work in progress: pallets on a closed line, or a CONWIP rule."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ocelgen.arrays import Floats
from ocelgen.mining.evidence import Finding
from ocelgen.mining.prepare.multigraph import Multigraph
from ocelgen.mining.stage import Columns, Inputs, Result, columns_of, stage
from ocelgen.mining.waiting.calendars import Shifts
from ocelgen.mining.waiting.start_delays import with_lags
from ocelgen.stats.intervals import covering

# Pallets that may be out of sight, on their way back or waiting at the first station.
_MOST_UNSEEN = 20


@dataclass(frozen=True)
class Loop(Result):
    """`saturated`: there is always an order to release. `returned`: when the place that each
    first visit takes became free."""

    limit: int | None = None
    saturated: bool = False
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
    """Find a limit on the orders in the plant. Under one, a first visit waits for its pallet."""
    visits, runs = given.visits, given.runs
    loop = Loop()
    if given.options.wants("closed-loop"):
        loop = find_loop(visits, runs, graph.resolution)
    if len(loop.returned):  # A first operation waits for its pallet, as if it came from the exit.
        visits = _with_left(visits, loop.returned)
        runs = with_lags(_with_left(runs, loop.returned), shifts.calendars)
    return replace(loop, visit_columns=columns_of(visits), run_columns=columns_of(runs))


@stage(
    behaviours="closed-loop",
    takes=Columns(
        visits="first last released traced finished began ended",
        runs="station first released traced orders arrive freed duration lag held",
    ),
)
def find_saturation(given: Inputs, graph: Multigraph, loop: Loop) -> Loop:
    """Return the limit found before, or else one for a first station that never lacks an order."""
    if loop.limit is not None or not given.options.wants("closed-loop"):
        return Loop(loop.limit, loop.saturated)
    return _find_saturation(given.visits, given.runs, given.runs["held"], graph.resolution)


def _with_left(table: pd.DataFrame, returned: pd.Series) -> pd.DataFrame:
    left = table["left"].fillna(returned)
    return table.assign(left=left, ready=table["ready"].fillna(left))


def find_loop(visits: pd.DataFrame, runs: pd.DataFrame, resolution: float) -> Loop:
    """With a limit of K, release number i + K comes just after completion number i."""
    heads, tails = visits[visits["first"]], visits[visits["last"]]
    since = (
        heads["began"].where(heads["traced"] & heads["released"], -1.0).sort_values(kind="stable")
    )
    releases, done = since.to_numpy(), np.sort(tails["ended"][tails["finished"]])
    if len(done) < 8:
        return Loop()
    logged, beat = heads["arrive"].notna().mean() > 0.5, np.diff(done).mean()
    # Without Arrive events, a first start that had to wait for its resource shows no release.
    hidden = since.index.isin([] if logged else runs.index[_back_to_back(runs, resolution)])
    shown, width = (releases >= 0) & ~hidden, (0 if logged else 0.1 * beat) + 2 * resolution
    most = _most_in_plant(visits)
    limits = range(most, most + (2 if logged else _MOST_UNSEEN))
    matches, seen, limit = max(
        (*_following(releases, shown, done, each, width), each) for each in limits
    )
    saturated = matches >= 0.8 * seen
    if matches < 5 or not (saturated or (logged and matches >= 0.1 * seen and width < 0.01 * beat)):
        return Loop()
    found = f"{limit} orders go round" if saturated else f"at most {limit} orders in the plant"
    grounds = f"{matches} of {seen} releases closely follow a completion"
    # The pallets of the first round were there all along, unless the log shows them arrive.
    there = np.full(limit - 1, np.nan if logged else -done[-1])
    returned = np.r_[np.nan, there, done, np.full(len(since), np.nan)]
    returned = pd.Series(returned[: len(since)], since.index)[saturated & (releases >= 0)].dropna()
    return Loop(
        limit, saturated, returned, findings=[Finding("closed-loop", "plant", found, grounds)]
    )


def _find_saturation(
    visits: pd.DataFrame, runs: pd.DataFrame, held: pd.Series, resolution: float
) -> Loop:
    """A first station that never lacks an order, and stops only when `held` by a full buffer."""
    first = runs["first"] & runs["traced"] & runs["released"] & (runs["freed"] > 0)
    unbroken = (_back_to_back(runs, resolution) | held)[first]
    if len(unbroken) < 12 or unbroken.mean() < 0.97 or runs["arrive"][first].notna().any():
        return Loop()
    grounds = f"{unbroken.sum()} of {len(unbroken)} first operations start as soon as they can"
    found = "the first station never lacks an order; any limit on pallets was not reached"
    findings = [Finding("closed-loop", "plant", found, grounds)]
    return Loop(2 * _most_in_plant(visits) + 2, True, findings=findings)


def _most_in_plant(visits: pd.DataFrame) -> int:
    heads, tails = visits[visits["first"]], visits[visits["last"]]
    since = heads["began"].where(heads["traced"] & heads["released"], -1.0).to_numpy()
    until = tails["ended"].where(tails["finished"], np.inf).to_numpy()
    return max(1, int(covering(since, until, since).max()))


def _following(
    releases: Floats, shown: NDArray[np.bool_], done: Floats, limit: int, width: float
) -> tuple[int, int]:
    """How many releases keep the same distance from their completion, and of how many."""
    size = max(0, min(len(releases) - limit, len(done)))
    counted = shown[limit : limit + size]
    matches = _most_within((releases[limit : limit + size] - done[:size])[counted], width)
    # Releases at a steady beat would follow completions closely without any limit.
    steady = _most_within(np.diff(releases[limit - 1 : limit + size])[counted], width)
    return (matches if steady < 0.8 * matches else 0), int(counted.sum())


def _most_within(values: Floats, width: float) -> int:
    ranked = np.sort(values)
    within = np.searchsorted(ranked, ranked + width, "right") - np.arange(len(ranked))
    return int(within.max(initial=0))


def _back_to_back(runs: pd.DataFrame, resolution: float) -> pd.Series:
    """Which runs are an order's first, and follow the last on their resource with the least gap."""
    lags = runs["lag"].where(runs["first"] & (runs["orders"] == 1))
    least = lags.groupby(runs["station"], observed=True).transform("quantile", 0.1)
    work = runs.groupby("station", observed=True)["duration"].transform("mean")
    return (lags <= 1.5 * least + 2 * resolution) & (least < work / 2)
