"""Gives products that are too rare for a time of their own the time of others like them.

Two orders say little about a product, but they say something. So each product's mean log time is
drawn towards that of all products, the more so the fewer orders it has (empirical Bayes). Products
are then put in a few classes, from the quickest to the slowest, and all classes share one shape of
distribution. This is done only where it foretells the time of an order that was left out.

A *run* is one operation of a resource, a batch counting as one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Floats
from ocelgen.mining.settings.durations import RareProductSettings

# This share of the mean is added to every duration, so that one of zero has a logarithm.
_LOG_OFFSET = 0.01
# The mean of all products is given the weight of so many orders, whichever foretells best.
_WEIGHTS = np.geomspace(0.05, 20, 14)


class ProductClass(NamedTuple):
    """Products that take about equally long."""

    order_types: list[str]
    #: The durations of all products, as they would be for these.
    durations: Floats
    #: How many runs were of these products.
    runs: int


def product_classes(runs: pd.DataFrame, settings: RareProductSettings) -> list[ProductClass]:
    """Return the classes of products in some runs, or none if a product says little of `duration`.

    Taken together, the classes keep the runs' mean and the variance of their logarithms.
    """
    durations = runs["duration"].to_numpy()
    if runs["order_type"].nunique() < settings.fewest_products or np.ptp(durations) == 0:
        return []
    logs = np.log(durations + _LOG_OFFSET * durations.mean())
    runs = runs.assign(excess=logs - logs.mean())
    effects = _effects_of_products(runs, settings)
    if effects is None:
        return []

    # Classes are equally wide, so that the few very slow products do not share one with others.
    number = pd.cut(effects, settings.classes, labels=False)
    class_of_run = number[runs["order_type"]].to_numpy()
    effect = effects[runs["order_type"]].groupby(class_of_run).transform("mean").to_numpy()
    residuals = runs["excess"].to_numpy() - effect
    variance_left = max(logs.var() - effect.var(), residuals.var())
    shape = np.exp(residuals * np.sqrt(variance_left / max(residuals.var(), 1e-12)))
    shape *= durations.mean() / (np.exp(effect).mean() * shape.mean())

    classes = []
    for each, members in number.groupby(number):
        in_class = class_of_run == each
        class_durations = shape * np.exp(effect[in_class][0])
        classes.append(ProductClass(list(members.index), class_durations, int(in_class.sum())))
    return classes


def _effects_of_products(runs: pd.DataFrame, settings: RareProductSettings) -> pd.Series | None:
    """Return each product's likely `excess`, or None if that would not foretell another order's."""
    # Operations of one order are alike, so each order counts as one observation.
    orders = runs.groupby(["order_type", "order"], observed=True)["excess"].mean()
    products = orders.groupby("order_type", observed=True)
    count = products.transform("size")
    others = products.transform("sum") - orders
    has_others = count > 1
    if not has_others.any():
        return None

    def held_out_error(weight: float) -> float:
        return float(((orders - others / (count - 1 + weight))[has_others] ** 2).sum())

    weight = min(_WEIGHTS, key=held_out_error)
    significant_share = np.exp(-settings.least_deviance / has_others.sum())
    share_to_beat = min(settings.most_error_left, significant_share)
    if held_out_error(weight) >= share_to_beat * held_out_error(np.inf):
        return None
    return products.sum() / (products.size() + weight)
