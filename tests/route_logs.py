"""Logs of orders that never wait, for tests in which only the routes matter."""

import pandas as pd

import ocelgen
from stories import MONDAY

#: The seconds from one release to the next, and those of each visit.
GAP, VISIT = 1000, 20


def log_of_routes(routes, **columns):
    """A log with an order for each list of stations. A column has a value for each order."""
    rows = []
    for number, route in enumerate(routes):
        fields = {name: values[number] for name, values in columns.items()}
        for step, resource in enumerate(route):
            start = MONDAY + pd.Timedelta(seconds=GAP * number + VISIT * step)
            end = start + pd.Timedelta(seconds=VISIT)
            rows.append(
                {"order": f"o{number:04}", "resource": resource, "start": start, "end": end}
            )
            rows[-1].update(fields, arrive=start)
    return ocelgen.read_log(pd.DataFrame(rows))


def simulated_routes(model, orders):
    """The resources that each order visits in one replication, in the order of their release."""
    rows = ocelgen.simulate(model, orders, replications=1).log().operations
    routes = rows["resource"].astype(str).groupby(rows["order"].astype(str)).agg(list)
    return routes[orders["order"]].tolist()
