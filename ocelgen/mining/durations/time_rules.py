"""Turns fitted processing times into rules of the model, and reads mean times back from those.

A *run* is one operation of a resource, a batch counting as one.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.history.attributes import column_of, field_of, rows_meeting
from ocelgen.mining.durations.rare_products import ProductClass
from ocelgen.mining.durations.scaling import scale_factors
from ocelgen.model.rules import Scale, TimeRule
from ocelgen.stats.fitting import Fit, fit_best

# The key of a rule that lists the allowed values of each column.
_KEY_OF_COLUMN = {"order_type": "order_types", "operation": "operations", "resource": "resources"}


class FittedRule(NamedTuple):
    """A rule of the model, and the evidence for it."""

    rule: TimeRule
    fit: Fit


def fitted_rule(conditions: Mapping[str, Any], fit: Fit, scale: Scale | None) -> FittedRule:
    """Return the rule that gives a fit to the runs whose columns meet the `conditions`."""
    keys: dict[str, Any] = {}
    attributes = {}
    for column, value in conditions.items():
        if column == "step":
            keys["from_step"] = int(value)
            keys["to_step"] = int(value)
        elif column in _KEY_OF_COLUMN:
            keys[_KEY_OF_COLUMN[column]] = [value]
        else:
            attributes[field_of(column)] = [value]
    rule = TimeRule(
        **keys,
        attributes=attributes,
        duration=fit.distribution,
        scale=scale,
        observations=len(fit.values),
    )
    return FittedRule(rule, fit)


def class_rule(
    conditions: Mapping[str, Any], products: ProductClass, scale: Scale | None
) -> FittedRule:
    """Return the rule for a class of products, among the runs that meet the `conditions`."""
    rule, fit = fitted_rule(conditions, fit_best(products.durations), scale)
    narrowed = {"order_types": products.order_types, "observations": products.runs}
    return FittedRule(rule.model_copy(update=narrowed), fit)


def expected_times(rules: Mapping[str, Sequence[FittedRule]], visits: pd.DataFrame) -> pd.Series:
    """Return the mean processing time of each visit in seconds, by the `rules` of its station.

    Conditions on the resource are ignored, so the time is that of the first resource with a rule.
    `visits` must have the attributes of their orders.
    """
    # Speed: visits that agree in all that the rules read are worked out once.
    columns = ["station", "step", *_columns_read_by(rules)]
    case_of_visit = visits.groupby(columns, observed=True, dropna=False).ngroup()
    examples = case_of_visit.drop_duplicates().sort_values().index
    mean_of_case = pd.Series(np.nan, examples)
    for station, station_examples in visits.loc[examples].groupby("station", observed=True):
        mean_of_case[station_examples.index] = _mean_times(rules[station], station_examples)
    return pd.Series(mean_of_case.to_numpy()[case_of_visit], visits.index)


def _columns_read_by(rules: Mapping[str, Sequence[FittedRule]]) -> set[str]:
    """Return the columns of visits that any rule has a condition on or scales by, besides step."""
    fields: set[str] = set()
    for station_rules in rules.values():
        for rule, _ in station_rules:
            fields.update(rule.allowed())
            if rule.scale is not None:
                fields.add(rule.scale.by)
    return {column_of(name) for name in fields}


def _mean_times(rules: Sequence[FittedRule], visits: pd.DataFrame) -> Floats:
    """Return the mean time of each visit to one station, by the first rule that applies to it."""
    means = np.zeros(len(visits))
    for rule, _ in reversed(rules):  # Earlier rules overwrite later ones.
        applies = rows_meeting(rule, visits)
        scaled_means = rule.duration.mean * scale_factors(rule.scale, visits)
        means[applies] = scaled_means[applies]
    return means
