"""Finds steps at which an order must go back to the resource that it had before.

A wafer lot, for example, may have to return to the stepper that printed its first layer. Two steps
are *tied* if nearly every order has the same resource at both, and that is far more often than each
step's own preference among the resources would give.
"""

import math

import numpy as np
import pandas as pd
from scipy import stats
from scipy.sparse.csgraph import connected_components

from ocelgen.arrays import Flags, Floats, Ints, codes
from ocelgen.errors import listing
from ocelgen.mining.capacity.slots import Capacities
from ocelgen.mining.evidence import CHANCE, Finding
from ocelgen.mining.prepare.stations import Stations, self_contained
from ocelgen.mining.settings.capacity import DedicationSettings
from ocelgen.mining.stage import Columns, Inputs, Result, stage
from ocelgen.model.edits.stations import AddDedications
from ocelgen.model.rules import Rule

# Speed: every pair of steps is compared, on an even sample of at most this many orders.
_MOST_ORDERS = 1000
# A finding names at most this many steps.
_MOST_STEPS_LISTED = 12


@stage(
    behaviours="dedication",
    takes=Columns(visits="order order_type step station resource"),
    gives=Columns(visits="bound"),
)
def find_dedications(given: Inputs, plant: Stations, capacities: Capacities) -> Result:
    """Find each order type's tied steps, and give the resource to which each visit was bound."""
    visits = given.visits
    settings = given.options.settings.capacity.dedication
    bound = pd.Series(-1, visits.index)
    if not given.options.wants("dedication"):
        return Result(visit_columns={"bound": bound})

    candidates = _stations_with_a_choice(plant, capacities)
    coded = visits[["order", "step"]].assign(resource=codes(visits["resource"]))
    groups = coded.groupby([visits["station"], visits["order_type"]], observed=True).indices
    findings = []
    for (station, order_type), positions in groups.items():
        if station not in candidates:
            continue
        station_visits = coded.iloc[positions]
        steps = _tied_steps(station_visits, settings)
        if not steps:
            continue
        tied_visits = station_visits[station_visits["step"].isin(steps)]
        had_before = tied_visits.groupby("order")["resource"].shift(1).dropna().astype(int)
        bound[had_before.index] = had_before
        had_on_return = tied_visits["resource"][had_before.index]
        findings.append(_finding(station, order_type, steps, had_before, had_on_return))
    return Result(findings=findings, visit_columns={"bound": bound})


def _stations_with_a_choice(plant: Stations, capacities: Capacities) -> set[str]:
    """Return the stations that have several resources of their own, and run no batches."""
    return {
        station
        for station in self_contained(plant)
        if len(plant.resources[station]) > 1 and capacities.batch[station][1] == 1
    }


def _tied_steps(visits: pd.DataFrame, settings: DedicationSettings) -> list[int]:
    """Return the largest set of steps that are tied, directly or through others, or else none.

    The visits are of one order type to one station, and their `resource` is a code.
    """
    visits = visits[(visits["step"] > 0) & (visits["resource"] >= 0)]
    step_codes, step_index = pd.factorize(visits["step"], sort=True)
    steps = step_index.to_numpy()
    if len(steps) < 2:
        return []
    order_codes = pd.factorize(visits["order"])[0]
    resource_codes = pd.factorize(visits["resource"])[0]
    resources_had = _resources_had(step_codes, order_codes, resource_codes)
    by_habit = _agreement_by_habit(step_codes, resource_codes)
    tied = _tied_pairs(steps, resources_had, by_habit, settings)
    if not tied.any():
        return []
    labels = connected_components(tied, directed=False)[1]
    return steps[labels == np.bincount(labels).argmax()].tolist()


def _resources_had(step_codes: Ints, order_codes: Ints, resource_codes: Ints) -> Ints:
    """Return the resource, or -1, at each step (a row) of each sampled order (a column)."""
    order_count = order_codes.max() + 1
    resources = np.full((step_codes.max() + 1, order_count), -1, np.int16)
    resources[step_codes, order_codes] = resource_codes
    stride = math.ceil(order_count / _MOST_ORDERS)
    return resources[:, ::stride]


def _agreement_by_habit(step_codes: Ints, resource_codes: Ints) -> Floats:
    """Return for each pair of steps the chance of one resource, if each chose independently."""
    shares = np.zeros((step_codes.max() + 1, resource_codes.max() + 1))
    np.add.at(shares, (step_codes, resource_codes), 1)
    shares /= shares.sum(axis=1, keepdims=True)
    return (shares @ shares.T).clip(max=1)


def _tied_pairs(
    steps: Ints, resources_had: Ints, by_habit: Floats, settings: DedicationSettings
) -> Flags:
    """Return for each pair of steps whether orders keep their resource from one to the other."""
    seen = (resources_had >= 0).astype(np.float32)
    at_both = (seen @ seen.T).astype(int)
    faithful = np.array(
        [((resources_had == at_step) & (at_step >= 0)).sum(axis=1) for at_step in resources_had]
    )
    tied = np.abs(np.subtract.outer(steps, steps)) >= settings.least_steps_apart
    tied &= at_both >= settings.fewest_orders
    tied &= faithful >= settings.least_faithful_share * at_both
    p_values = stats.binom.sf(faithful[tied] - 1, at_both[tied], by_habit[tied])
    tied[tied] = p_values < CHANCE / tied.size  # Every pair is a test of its own.
    return tied


def _finding(
    station: str, order_type: str, steps: list[int], had_before: pd.Series, had_on_return: pd.Series
) -> Finding:
    served = had_on_return[had_on_return >= 0]
    faithful_share = (served == had_before[served.index]).mean()
    rules = [Rule(order_types=[order_type], from_step=step, to_step=step) for step in steps]
    listed_steps = listing(map(str, steps), _MOST_STEPS_LISTED)
    return Finding(
        "dedication",
        station,
        f"{order_type} keeps its resource at steps {listed_steps}",
        f"{faithful_share:.1%} of {len(served)} returns",
        edits=(AddDedications(station, rules),),
    )
