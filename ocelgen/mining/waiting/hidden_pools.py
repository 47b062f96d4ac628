"""Proposes that a station's resources wait for something that the log does not name.

An operator, a setter or a fixture may be needed at several stations. A machine that waits for one
stands idle although orders queue before it. That differs from a delay of the order's own, which
would pass while it queued: here the machine loses capacity, so waits grow with the load.

The evidence cannot tell such a wait from orders that were not really ready. So the finding is only
a proposal, which selection takes if the replay is better for it than with a plain delay.

A *run* is one operation of a resource, a batch counting as one. Its *start delay*, the column
`lag`, is the working time from when it could have started until it did.
"""

import pandas as pd

from ocelgen.durations import format_duration
from ocelgen.mining.evidence import Finding
from ocelgen.mining.settings.selection import ProposalSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.mining.waiting.start_delays import Pace, Paces
from ocelgen.model.edits.durations import with_mean
from ocelgen.model.edits.stations import SetDelay, SetHandling
from ocelgen.stats.fitting import fit_best


@stage(
    behaviours="hidden-pools",
    takes=Columns(runs="station lag head_start preparing changeover held after_stop"),
)
def find_hidden_pools(given: Inputs, paces: Paces) -> Result:
    """Return a proposal for each station at which queued orders start late for no known cause."""
    if not given.options.wants("hidden-pools"):
        return Result()
    settings = given.options.settings.selection.proposals
    runs = given.runs
    # Speed: in most plants few runs start late, and only their stations are looked into.
    is_explained = runs["held"] | runs["after_stop"]
    runs = runs.assign(unexplained=(runs["lag"] - runs["preparing"]).mask(is_explained, 0.0))
    late = runs["station"][runs["unexplained"] > paces.resolution].value_counts()
    findings = []
    for station, pace in paces.single_slot.items():
        if late.get(station, 0) < settings.fewest_late_starts:
            continue
        if finding := _proposal(station, runs[runs["station"] == station], pace, settings):
            findings.append(finding)
    return Result(findings=findings)


def _proposal(
    station: str, runs: pd.DataFrame, pace: Pace, settings: ProposalSettings
) -> Finding | None:
    """Return the finding that makes the start delays of queued orders part of the handling."""
    queued = runs[runs["head_start"] > pace.long_travel].dropna(subset="unexplained")
    # A changeover's own time would blur the rest.
    plain = queued[~queued["changeover"]]
    late_starts = int((plain["unexplained"] > 0).sum())
    lost = queued["unexplained"].mean()
    if late_starts < settings.fewest_late_starts or lost < settings.least_share_of_work * pace.work:
        return None

    fit = fit_best((plain["preparing"] + plain["unexplained"]).to_numpy())
    handling = with_mean(fit.distribution, plain["preparing"].mean() + lost)
    return Finding(
        "hidden-pools",
        station,
        f"its resources wait a mean of {format_duration(lost)} before each operation",
        f"{late_starts} of {len(plain)} orders that had queued start late on a free resource",
        fits=((f"{station}, wait of a free resource", fit),),
        edits=(SetHandling(station, handling), SetDelay(station, [])),
        is_proposal=True,
    )
