"""Runs whose processing times rise and fall with a log's (Lugaresi et al. 2019, section IV-A).

Both kinds feed the model each operation's rank. A quasi trace-driven run turns it into a duration
by the model's distribution. A trace-driven run uses the log's own distribution, which gives back
the logged duration, and a fitting one where a simulated order takes another route than the real.

`aligned` is the log with each visit matched to the model's station, route step and rules. `worked`
has a row for each finished operation, with its seconds of `work`, less pauses and blocking.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.model.distributions import Empirical
from ocelgen.model.edits.base import Edit, draft_with
from ocelgen.model.edits.downtime import RemovePreemptingDowntime
from ocelgen.model.edits.stations import SetStationTimes
from ocelgen.model.state import PlantState
from ocelgen.net.plant_net import Given
from ocelgen.plant_model import Model
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import experiment_with

# The log's own distribution is held as at most so many quantiles.
_MOST_KNOTS = 4001


def with_logged_times(aligned: AlignedLog, worked: pd.DataFrame) -> Model:
    """Return the model with the log's own durations as the distribution of each time rule."""
    times = {station.name: list(station.times) for station in aligned.model.stations}
    for position, work in worked.groupby("timed_by")["work"]:
        station, number, rule = aligned.time_rules[position]
        times[station][number] = rule.model_copy(update={"duration": _distribution_of(work)})
    edits: list[Edit] = [SetStationTimes(station, rules) for station, rules in times.items()]
    # Stops that interrupt an operation are already in its duration.
    edits.append(RemovePreemptingDowntime())
    # Speed: a large model is slow to check, and these edits leave its routes as they are.
    return draft_with(aligned.model, edits)


def correlated_run(
    aligned: AlignedLog,
    orders: pd.DataFrame,
    ranked: pd.Series,
    seed: int,
    replications: int = 1,
    workers: int | None = 1,
    opening: PlantState | None = None,
) -> pd.DataFrame:
    """Return `orders` for each `replication`, with the simulated `cycle_time_s` and `completion_s`.

    `ranked` has a rank for rows of the visits. Other operations draw their own times.
    """
    experiment = experiment_with(aligned, orders, seed, opening)
    under_way = experiment.under_way
    experiment = replace(experiment, given=_given_ranks(aligned.visits, orders, ranked, under_way))
    start = opening.at if opening else orders["release"].iloc[0]
    start_s = (start - aligned.origin).total_seconds()
    runs = []
    for replication, run in enumerate(experiment.run(replications, workers)):
        by_order = np.argsort(run.exits.colours["order"])[under_way:]
        left = run.exits.time[by_order]
        released = run.exits.colours["release"][by_order]
        runs.append(
            orders.assign(
                replication=replication, cycle_time_s=left - released, completion_s=start_s + left
            )
        )
    return pd.concat(runs)


def _distribution_of(work: pd.Series) -> Empirical:
    """Return the distribution that gives each duration back at its own rank."""
    # Every mid-rank falls on a knot.
    levels = np.linspace(0, 1, min(2 * len(work) + 1, _MOST_KNOTS))
    knots = np.maximum.accumulate(np.quantile(work.clip(lower=0), levels, method="hazen"))
    return Empirical(quantiles_s=knots.tolist())


def _given_ranks(
    visits: pd.DataFrame, orders: pd.DataFrame, ranked: pd.Series, under_way: int
) -> Given:
    """Return the ranks of the visits of `orders`, one order after another, as a run takes them."""
    visits_by_order = np.bincount(visits["order"])
    first_rows = (visits_by_order.cumsum() - visits_by_order)[orders.index]
    counts = visits_by_order[orders.index]
    offsets = np.r_[0, counts.cumsum()]
    rows = np.repeat(first_rows - offsets[:-1], counts) + np.arange(offsets[-1])
    # Orders that are under way are numbered first, and draw their own times.
    offsets = np.r_[np.zeros(under_way, int), offsets]
    return Given(offsets, _rank_of_each_visit(visits, ranked)[rows], True)


def _rank_of_each_visit(visits: pd.DataFrame, ranked: pd.Series) -> Floats:
    of_visit = ranked.reindex(visits.index)
    # Whichever order leads a simulated batch, it has the rank of the batch it was really in.
    batches = of_visit.groupby([visits["resource"], visits["start"]], observed=True)
    return of_visit.where(visits["leads"], batches.transform("first")).to_numpy()
