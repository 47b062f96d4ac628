"""Groups rare products that have the same route, so that they learn their rework together.

With two orders of a product, one of which was reworked, nothing says whether that loop is part of
its route, or how often it happens. All products together do say so. A *loop* is the visits by which
an order comes back to a station. It is *by chance* if an order's having it seldom means that the
other orders of its product do. Products whose routes are the same without those loops are a group.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ocelgen.arrays import codes, combined
from ocelgen.mining.settings.routes import LikeProductSettings

#: Visits in turn, each as the number of its station and operation.
_Path = tuple[int, ...]


def group_products(visits: pd.DataFrame, settings: LikeProductSettings) -> pd.Series:
    """Return for each visit the product that stands for its group: mostly, its own `order_type`.

    Nothing is grouped where no loop is by chance, or where products do not keep to their routes.
    """
    order_types = visits["order_type"]
    if order_types.nunique() < settings.fewest_products:
        return order_types
    traces = _traces_of_rare_products(visits, settings)
    loops = _loops_by_chance(traces.values(), settings)
    if len(traces) < settings.fewest_products or not loops:
        return order_types
    routes = {
        product: Counter(_without(loops, trace) for trace in its_traces)
        for product, its_traces in traces.items()
    }
    if _agreement(routes.values()) < settings.least_agreement:
        return order_types

    first_with: dict[_Path, str] = {}
    stands_for = {name: name for name in order_types.cat.categories}
    for product, its_routes in routes.items():
        if len(its_routes) == 1:
            stands_for[product] = first_with.setdefault(next(iter(its_routes)), product)
    return order_types.astype(object).map(stands_for).astype(order_types.dtype)


def _traces_of_rare_products(
    visits: pd.DataFrame, settings: LikeProductSettings
) -> dict[str, list[_Path]]:
    """Return the visits of each order that the log holds whole, by product, if it has few."""
    whole = visits[visits["traced"] & visits["released"] & visits["finished"]]
    orders = whole["first"].groupby(whole["order_type"], observed=True).transform("sum")
    rare = whole[orders <= settings.most_orders]
    traces = defaultdict(list)
    if len(rare):
        nodes = combined(codes(rare["station"]), codes(rare["operation"]))
        heads = np.flatnonzero(rare["first"])
        products = rare["order_type"].iloc[heads]
        for product, trace in zip(products, np.split(nodes, heads[1:]), strict=True):
            traces[product].append(tuple(trace.tolist()))
    return traces


def _loops_by_chance(products: Iterable[list[_Path]], settings: LikeProductSettings) -> set[_Path]:
    """Return the loops that seldom recur in the other orders of the same product."""
    recurred = Counter[_Path]()
    could_recur = Counter[_Path]()
    for traces in products:
        having = Counter(loop for trace in traces for loop in _loops_in(trace))
        for loop, orders in having.items():
            recurred[loop] += orders * (orders - 1)
            could_recur[loop] += orders * (len(traces) - 1)
    return {
        loop
        for loop, pairs in could_recur.items()
        if recurred[loop] < settings.most_recurrence * pairs
    }


def _loops_in(trace: _Path) -> set[_Path]:
    """Return each stretch from just after a visit to the next one that is like it."""
    loops = set()
    latest: dict[int, int] = {}
    for position, node in enumerate(trace):
        if node in latest:
            loops.add(trace[latest[node] + 1 : position + 1])
        latest[node] = position
    return loops


def _without(loops: set[_Path], trace: _Path) -> _Path:
    """Return a trace without those of the loops that it has."""
    route: list[int] = []
    for node in trace:
        since = len(route) - route[::-1].index(node) if node in route else 0
        route.append(node)
        if since and tuple(route[since:]) in loops:
            del route[since:]
    return tuple(route)


def _agreement(products: Iterable[Counter[_Path]]) -> float:
    """Return the chance that another order of the same product has the same route."""
    agreeing = 0.0
    orders = 0
    for routes in products:
        if routes.total() > 1:
            agreeing += sum(count * (count - 1) for count in routes.values()) / (routes.total() - 1)
            orders += routes.total()
    return agreeing / orders
