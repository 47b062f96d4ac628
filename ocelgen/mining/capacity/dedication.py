"""Steps at which an order must go back to the resource that it had before."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import codes
from ocelgen.errors import listing
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.stations import Stations, self_contained
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.edits.stations import AddDedications
from ocelgen.model.rules import Rule

_FAITHFUL, _FEWEST, _MOST_ORDERS = 0.95, 10, 1000


@stage(
    behaviours="dedication",
    takes=Columns(visits="order order_type step station resource"),
    gives=Columns(visits="bound"),
)
def find_dedications(given: Inputs, plant: Stations, capacities: Capacities) -> Result:
    """Find the steps of each order type that agree in their resource, where there is a choice."""
    visits = given.visits
    stations = [
        name
        for name in (self_contained(plant) if given.options.wants("dedication") else [])
        if len(plant.resources[name]) > 1 and capacities.batch[name][1] == 1
    ]
    bound = pd.Series(-1, visits.index)
    result = Result(visit_columns={"bound": bound})
    table = visits[["order", "step"]].assign(resource=codes(visits["resource"]))
    groups = table.groupby([visits["station"], visits["order_type"]], observed=True).indices
    for (station, kind), own in groups.items():
        rows = table.iloc[own]
        if station not in stations or not len(steps := _tied_steps(rows[rows["step"] > 0])):
            continue
        rows = rows[rows["step"].isin(steps)]
        before = rows.groupby("order")["resource"].shift(1).dropna().astype(int)
        bound[before.index] = before
        rules = [Rule(order_types=[kind], from_step=step, to_step=step) for step in steps.tolist()]
        served = rows["resource"][before.index].loc[lambda each: each >= 0]
        grounds = f"{(served == before[served.index]).mean():.1%} of {len(served)} returns"
        found = f"{kind} keeps its resource at steps {listing(map(str, steps), 12)}"
        result.findings.append(
            Finding("dedication", station, found, grounds, edits=(AddDedications(station, rules),))
        )
    return result


def _tied_steps(rows: pd.DataFrame) -> NDArray[np.int64]:
    """The largest set of steps that agree far more often than their own habits would give."""
    rows = rows[rows["resource"] >= 0]
    order, (step, steps) = pd.factorize(rows["order"])[0], pd.factorize(rows["step"], sort=True)
    if len(steps) < 2:
        return np.zeros(0, np.int64)
    resource = pd.factorize(rows["resource"])[0]
    had = np.full((len(steps), order.max() + 1), -1, np.int16)
    had[step, order] = resource
    had = had[:, :: -(-had.shape[1] // _MOST_ORDERS)]
    habits = np.zeros((len(steps), resource.max() + 1))
    np.add.at(habits, (step, resource), 1)
    habits /= habits.sum(axis=1, keepdims=True)
    seen = (had >= 0).astype(np.float32)
    both = (seen @ seen.T).astype(int)
    same = np.array([((had == own) & (own >= 0)).sum(axis=1) for own in had])
    # An order that comes straight back often finds only its own resource free.
    apart = np.abs(np.subtract.outer(steps.to_numpy(), steps.to_numpy())) > 1
    tied = apart & (both >= _FEWEST) & (same >= _FAITHFUL * both)
    chance = (habits @ habits.T)[tied].clip(max=1)
    tied[tied] = stats.binom.sf(same[tied] - 1, both[tied], chance) < CHANCE / tied.size
    if not tied.any():
        return np.zeros(0, np.int64)
    labels = connected_components(tied, directed=False)[1]
    return steps.to_numpy()[labels == np.bincount(labels).argmax()]
