"""Describes what is released: each order type's share, time to its due date, and attributes.

Throughout, `heads` has the first visit of every order, with the order's attributes.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ocelgen.history.attributes import column_of
from ocelgen.mining.durations.releases import is_release
from ocelgen.model.distributions import Distribution
from ocelgen.model.orders import Attribute, OrderType
from ocelgen.model.part import rounded
from ocelgen.stats.fitting import fit_best

# A number with more distinct values than this is summarised by so many, to keep the model short.
_MOST_VALUES = 50


def describe_types(heads: pd.DataFrame, attributes: Collection[str]) -> dict[str, OrderType]:
    """Return every order type by its name, with its values of those `attributes` that the log has.

    The shares are those among releases, or among all orders if the log holds no release.
    """
    released = heads[is_release(heads)]
    counted = released if len(released) else heads
    shares = counted["order_type"].value_counts(normalize=True)

    order_types = {}
    for name, type_heads in heads.groupby("order_type", observed=False):
        order_types[name] = OrderType(
            share=rounded(shares[name]),
            due_in=_time_to_due_date(type_heads, heads),
            attributes=_describe_attributes(attributes, type_heads, heads),
        )
    return order_types


def _values_of(column: str, type_heads: pd.DataFrame, heads: pd.DataFrame) -> pd.Series:
    """Return one type's values in a column. A type that has none borrows those of all orders."""
    return type_heads[column] if type_heads[column].count() else heads[column]


def _time_to_due_date(type_heads: pd.DataFrame, heads: pd.DataFrame) -> Distribution | None:
    """Return the time from an order's first event to its due date, or None without due dates."""
    column = column_of("due")
    if column not in heads:
        return None
    due = _values_of(column, type_heads, heads)
    due_in = (due - heads["began"]).dropna().clip(lower=0)
    if due_in.empty:
        return None
    return fit_best(np.asarray(due_in)).distribution


def _describe_attributes(
    attributes: Collection[str], type_heads: pd.DataFrame, heads: pd.DataFrame
) -> dict[str, Attribute]:
    """Return one type's values of each attribute for which the log has any."""
    described = {}
    for name in attributes:
        column = column_of(name)
        if column not in heads:
            continue
        values = _values_of(column, type_heads, heads).dropna()
        if len(values):
            described[name] = _describe_values(values)
    return described


def _describe_values(values: pd.Series) -> Attribute:
    """Return the distinct values with their shares, or for many numbers the means of equal bins."""
    is_number = values.dtype != "category"
    if is_number and values.nunique() > _MOST_VALUES:
        bins = np.array_split(np.sort(values), _MOST_VALUES)
        return Attribute(values=[rounded(numbers.mean()) for numbers in bins])
    shares = values.value_counts(normalize=True, sort=False).sort_index()
    shares = shares[shares > 0]
    return Attribute(values=shares.index.tolist(), shares=shares.map(rounded).tolist())
