"""Runs whose processing times rise and fall with a log's (Lugaresi et al. 2019, section IV-A).

Both kinds feed the model each operation's rank. A quasi trace-driven run turns it into a duration
by the model's distribution. A trace-driven run uses the log's own distribution, which gives back
the logged duration, and a fitting one where a simulated order takes another route than the real.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen import Model, PlantState
from ocelgen.model.distributions import Empirical
from ocelgen.net.plant_net import Given
from ocelgen.replay.aligned_log import AlignedLog
from ocelgen.replay.releasing import experiment_with
from twin_validators import ranks

_MOST_KNOTS = 4001
# Among fewer operations than this, a rank says too little, and the model draws its own.
_FEWEST_RANKED = 5


def whole_ranks(worked: pd.DataFrame) -> pd.Series:
    """Each operation's rank among all that go by the same time rule."""
    return worked.groupby("timed_by")["work"].transform(ranks)


def rolling_ranks(worked: pd.DataFrame, window: float) -> pd.Series:
    """Its rank among those of the last `window` seconds only, so that no later one changes it."""
    result = np.full(len(worked), np.nan)
    work = pd.Series(worked["work"].to_numpy(), pd.to_timedelta(worked["end"].to_numpy(), "s"))
    for rows in worked.groupby("timed_by").indices.values():
        recent = work.iloc[rows].rolling(pd.Timedelta(seconds=window), min_periods=_FEWEST_RANKED)
        result[rows] = (recent.rank() - 0.5) / recent.count()
    return pd.Series(result, worked.index)


def with_logged_times(aligned: AlignedLog, worked: pd.DataFrame) -> Model:
    """The model, with the log's own durations as the distribution of each time rule."""
    model = aligned.model
    times = {station.name: list(station.times) for station in model.stations}
    for position, work in worked.groupby("timed_by")["work"]:
        station, index, rule = aligned.time_rules[position]
        # Every mid-rank falls on a knot.
        levels = np.linspace(0, 1, min(2 * len(work) + 1, _MOST_KNOTS))
        knots = np.maximum.accumulate(np.quantile(work.clip(lower=0), levels, method="hazen"))
        own = Empirical(quantiles_s=knots.tolist())
        times[station][index] = rule.model_copy(update={"duration": own})
    # Stops that interrupt an operation are already in its duration.
    stations = [
        each.model_copy(update={"times": times[each.name], "interruptions": None, "shutdowns": []})
        if each.interruptions or any(own.busy_only for own in each.shutdowns)
        else each.model_copy(update={"times": times[each.name]})
        for each in model.stations
    ]
    resources = {
        name: each.model_copy(update={"breakdowns": None})
        for name, each in model.resources.items()
        if each.breakdowns and each.breakdowns.when == "during_operation"
    }
    return model.model_copy(update={"stations": stations, "resources": model.resources | resources})


def correlated_run(
    aligned: AlignedLog,
    orders: pd.DataFrame,
    ranked: pd.Series,
    seed: int,
    replications: int = 1,
    workers: int | None = 1,
    opening: PlantState | None = None,
) -> pd.DataFrame:
    """`orders` again for each `replication`, with the simulated `cycle_time_s` and `completion_s`.

    `ranked` has a rank for rows of the visits.
    """
    visits = aligned.visits
    u = ranked.reindex(visits.index)
    # Whichever order leads a simulated batch, it has the rank of the batch it was really in.
    of_batch = u.groupby([visits["resource"], visits["start"]], observed=True).transform("first")
    u = u.where(visits["leads"], of_batch).to_numpy()
    counts = np.bincount(visits["order"])
    heads, counts = (counts.cumsum() - counts)[orders.index], counts[orders.index]
    first = np.r_[0, counts.cumsum()]
    rows = np.repeat(heads - first[:-1], counts) + np.arange(first[-1])
    experiment = experiment_with(aligned, orders, seed, opening)
    before = experiment.under_way  # These are numbered first, and draw their own times.
    experiment = replace(
        experiment, given=Given(np.r_[[0] * before, first].astype(int), u[rows], True)
    )
    start = opening.at if opening else orders["release"].iloc[0]
    begins = (start - aligned.origin).total_seconds()
    runs = []
    for number, run in enumerate(experiment.run(replications, workers)):
        by_order = np.argsort(run.exits.colours["order"])[before:]
        left, released = run.exits.time[by_order], run.exits.colours["release"][by_order]
        runs.append(
            orders.assign(
                replication=number, cycle_time_s=left - released, completion_s=begins + left
            )
        )
    return pd.concat(runs)
