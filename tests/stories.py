"""Short ways to write down a log or a model."""

import pandas as pd

import ocelgen
from ocelgen.logs.writing import as_table

MONDAY = pd.Timestamp("2026-01-05")


def log_of(rows, columns=("order", "resource", "start", "end")):
    """A log in the operations layout, with times in seconds from `MONDAY`."""
    table = pd.DataFrame(rows, columns=list(columns))
    for name in ("start", "end"):
        table[name] = MONDAY + pd.to_timedelta(table[name], unit="s")
    return ocelgen.read_log(table)


def slow_cure(days):
    """The events of an order every hour: 10 minutes at the saw, then four days at a rack."""
    rows = [
        (f"o{hour}", resource, 3600 * hour + start, 3600 * hour + end)
        for hour in range(24 * days)
        for resource, start, end in [("saw", 0, 600), ("rack", 600, 4 * 86400)]
    ]
    events = as_table(log_of(rows))
    return events[events["timestamp"] < MONDAY + pd.Timedelta(days=days)]


def without_arrivals(log):
    return ocelgen.read_log(as_table(log, "operations"))


def constant(seconds):
    return {"family": "constant", "value_s": seconds}


def station(name, seconds, to=None, **settings):
    """A station with one resource of its name, a constant time and one way on, by default."""
    return {
        "name": name,
        "resources": [name],
        "times": [{"duration": constant(seconds)}],
        "routing": [{"next": [{"to": to}]}],
        **settings,
    }


def model_of(*stations, **settings):
    return ocelgen.Model.model_validate(
        {
            "start": MONDAY,
            "order_types": {"A": {}, "B": {}},
            "entry": [{"next": [{"to": stations[0]["name"]}]}],
            "stations": stations,
            **settings,
        }
    )


def orders_at(*seconds, types=None, **attributes):
    return pd.DataFrame(
        {
            "order": [f"o{number}" for number in range(len(seconds))],
            "order_type": list(types or "A" * len(seconds)),
            "release": MONDAY + pd.to_timedelta(seconds, unit="s"),
            **attributes,
        }
    )


def story(model, orders):
    """(order, resource, start, end) of every operation, by start, in seconds from `MONDAY`."""
    rows = as_table(ocelgen.simulate(model, orders, replications=1).log(), "operations")
    start, end = ((rows[name] - MONDAY).dt.total_seconds() for name in ("start", "end"))
    return list(zip(rows["order"], rows["resource"], start, end, strict=True))


def routes_in(log, model):
    """The set of station sequences that each order type takes."""
    home = {name: each.name for each in model.stations for name in each.resources}
    stations = log.operations["resource"].astype(str).map(home).astype(object)
    routes = stations.groupby(log.operations["order"].astype(str)).agg(tuple)
    return routes.groupby(log.orders["order_type"]).agg(set).to_dict()


def shape_of(model):
    return {
        each["name"]: (each["capacity"], each["batch_min"], each["batch_max"])
        for each in model.summary()["stations"]
    }
