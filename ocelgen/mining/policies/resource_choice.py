"""Finds which of a station's free resources takes the next order.

Only a start at which several resources were free shows a choice. Two rules are scored on those:
the resource that has been idle longest, and the first in a fixed order of preference. If neither
explains enough, the choice is random, with weights if some resources are clearly favoured.

A *run* is one operation of a resource, a batch counting as one. A *finding* is a behaviour proposed
for the model: the edits that put it in, and the evidence.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.mining.evidence import Finding
from ocelgen.mining.policies.significance import beats_luck
from ocelgen.mining.settings.policies import ResourceChoiceSettings
from ocelgen.model.edits.stations import SetChoice
from ocelgen.model.part import rounded

# Speed: of a station with more starts than this, an evenly spaced sample is looked at.
_MOST_STARTS = 2000


class _Choices(NamedTuple):
    """Starts at which several resources were free: a row for each, and a column per resource."""

    #: The column of the resource that took the order.
    chosen: Ints
    is_free: Flags
    #: Since when each resource had been free, or infinity if it was not.
    free_since: Floats

    def times_chosen(self) -> Ints:
        """Return how often each resource was chosen."""
        return np.bincount(self.chosen, minlength=self.is_free.shape[1])


def find_resource_choices(
    runs: pd.DataFrame, stations: Mapping[str, list[str]], settings: ResourceChoiceSettings
) -> list[Finding]:
    """Return a finding for each station that had to choose among free resources often enough.

    `stations` has the resources of each.
    """
    findings = []
    for station, rows in runs.groupby("station", observed=True).indices.items():
        resources = stations.get(station, [])
        if len(resources) < 2:
            continue
        station_runs = runs.iloc[rows]
        choices = _open_choices(station_runs[station_runs["resource"].isin(resources)], resources)
        if len(choices.chosen) >= settings.fewest_choices:
            findings.append(_explain(station, resources, choices, settings))
    return findings


def _open_choices(runs: pd.DataFrame, resources: list[str]) -> _Choices:
    """Return the starts at which the resource that took the order was one of several free ones."""
    sample = runs[:: math.ceil(len(runs) / _MOST_STARTS)]
    chosen = pd.Index(resources).get_indexer(sample["resource"].astype(str))
    free_since = _free_since(runs, resources, sample["taken"].to_numpy())
    is_free = np.isfinite(free_since)
    chosen_was_free = is_free[np.arange(len(sample)), chosen]
    is_open = chosen_was_free & (is_free.sum(axis=1) > 1)
    return _Choices(chosen[is_open], is_free[is_open], free_since[is_open])


def _free_since(runs: pd.DataFrame, resources: list[str], moments: Floats) -> Floats:
    """Return since when each resource (column) had been free at each moment (row), or infinity."""
    taken = runs["taken"].to_numpy()
    freed = runs["freed"].mask(runs["after_stop"]).to_numpy()  # A stopped resource is not free.
    rows_of = runs.groupby("resource", observed=True).indices
    free_since = np.full((len(moments), len(resources)), np.inf)
    for column, resource in enumerate(resources):
        rows = rows_of.get(resource, [])
        next_run = np.searchsorted(np.fmax.accumulate(taken[rows]), moments)
        freed_for_next_run = np.r_[freed[rows], np.inf][next_run]
        free_since[:, column] = np.where(freed_for_next_run <= moments, freed_for_next_run, np.inf)
    return free_since


def _explain(
    station: str, resources: list[str], choices: _Choices, settings: ResourceChoiceSettings
) -> Finding:
    """Return the finding that gives a station the rule that explains its choices best."""
    chosen, is_free, free_since = choices
    # A fixed order of preference shows in how often each resource is taken when it is free.
    preference = (choices.times_chosen() + 0.5) / (is_free.sum(axis=0) + 1)
    explained = {
        "longest idle": free_since[np.arange(len(chosen)), chosen] == free_since.min(axis=1),
        "first": chosen == (is_free * preference).argmax(axis=1),
    }
    best = max(explained, key=lambda rule: explained[rule].mean())
    grounds = f"{best} explains {explained[best].mean():.0%} of {len(chosen)} choices"

    by_luck = 1 / is_free.sum(axis=1)
    if not beats_luck(explained[best], by_luck, settings.least_explained, settings.chance):
        weights = {}
        if not _are_even(choices, settings):
            weights = dict(
                zip(resources, map(rounded, preference / preference.mean()), strict=True)
            )
        edit = SetChoice(station, "random", weights)
    elif best == "first":
        ranked = [resources[column] for column in np.argsort(-preference, kind="stable")]
        edit = SetChoice(station, "first", resources=ranked)
    else:
        edit = SetChoice(station, "longest_idle")
    found = f"free resource: {edit.choice.replace('_', ' ')}"
    return Finding("choice", station, found, grounds, edits=(edit,))


def _are_even(choices: _Choices, settings: ResourceChoiceSettings) -> bool:
    """Return whether every free resource may have had the same chance of each order."""
    even_chances = choices.is_free / choices.is_free.sum(axis=1)[:, None]
    expected = even_chances.sum(axis=0) + 1e-9
    test = stats.chisquare(choices.times_chosen(), expected, sum_check=False)
    return bool(test.pvalue > settings.uneven_chance)
