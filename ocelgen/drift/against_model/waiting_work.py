"""Each station's history as a model reads a log: what waited there, and what held a slot.

The model says how long an order may take to get ready, which orders can form a batch, and where an
order that is not heard of again has gone.

`aligned` is the log with each visit matched to the model's station, route step and rules.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, codes, combined
from ocelgen.history.idleness import allowances
from ocelgen.history.station_history import StationHistory, by_station
from ocelgen.model.stations import Station
from ocelgen.replay.aligned_log import AlignedLog, likeliest

#: The seconds for which an operation without a length holds its slot, so that it still shows
#: that its resource was working.
_INSTANT = 1e-3


def station_histories(aligned: AlignedLog) -> dict[str, StationHistory]:
    """Return the history of each of the model's stations, in seconds from the log's origin."""
    visits = aligned.visits
    kind_of_work = combined(codes(visits["order_type"]), visits["model_step"].to_numpy())
    batch = combined(codes(visits["resource"]), pd.factorize(visits["start"])[0])
    # An operation that has lost its start or its end takes no time.
    start = visits["start"].fillna(visits["end"])
    table = pd.DataFrame(
        {
            "station": visits["station"],
            "ready": visits["ready"].mask(_may_be_dedicated(aligned)),
            "arrival_logged": visits["arrive"].notna(),
            "start": start,
            "end": _slot_given_up(aligned, start),
            "resource": visits["resource"].where(visits["leads"]),
            "load": np.where(visits["start"].isna(), kind_of_work, batch),
        }
    )
    if not aligned.log.has_arrivals:
        # An order that waits for a dead resource never shows up there.
        last_seen = (visits["last"] & visits["end"].notna()).to_numpy()
        unseen = table[last_seen].assign(
            station=_headings(aligned, visits[last_seen]),
            ready=visits["end"][last_seen],
            start=np.nan,
            resource=pd.Categorical([None] * last_seen.sum(), dtype=table["resource"].dtype),
            load=kind_of_work[last_seen],
        )
        table = pd.concat([table, unseen])
    stations = aligned.model.stations
    histories = by_station(table, [station.name for station in stations])
    return {station.name: _by_its_rules(station, histories[station.name]) for station in stations}


def _by_its_rules(station: Station, history: StationHistory) -> StationHistory:
    """Return a history with the allowance and the batches that the model gives its station."""
    ample = allowances(station)
    allowance = ample.travel * ~history.arrival_logged + ample.delay + ample.preparation
    batch_min = max(station.batch_sizes(rule)[0] for rule in (None, *station.batch_groups))
    load = history.load
    if not (station.batch_by or station.batch_groups):
        # Any orders that wait here can form a batch.
        load = np.where(np.isnan(history.start), 0, load)
    return replace(history, allowance=allowance, batch_min=batch_min, load=load)


def _slot_given_up(aligned: AlignedLog, start: pd.Series) -> pd.Series:
    """Return when each visit's operation ended, or infinity if it is still running.

    One without an end is running if it is the last of its order, unless its resource has a single
    slot and has started another since.
    """
    visits = aligned.visits
    resource = visits["resource"]
    latest_start = start.where(visits["leads"]).groupby(resource, observed=True).transform("max")
    parallel = [name for name, settings in aligned.model.resources.items() if settings.slots > 1]
    may_be_running = visits["last"] & ((start == latest_start) | resource.isin(parallel))
    end = visits["end"].fillna(start.mask(may_be_running, np.inf))
    return np.maximum(end, start + _INSTANT)


def _may_be_dedicated(aligned: AlignedLog) -> Flags:
    """Return which visits may have to wait for one resource, and are no work for the others."""
    visits = aligned.visits
    found = np.zeros(len(visits), bool)
    for station in aligned.model.stations:
        if not station.dedicated:
            continue
        rows = np.flatnonzero(visits["station"] == station.name)
        steps = visits["model_step"].iloc[rows]
        order_types = visits["order_type"].iloc[rows]
        step_unknown = steps == 0
        for rule in station.dedicated:
            at_its_steps = steps.between(rule.from_step or 0, rule.to_step or np.inf)
            of_its_types = order_types.isin(rule.order_types or aligned.model.order_types)
            found[rows[(at_its_steps | step_unknown) & of_its_types]] = True
    return found


def _headings(aligned: AlignedLog, last_visits: pd.DataFrame) -> list[str | None]:
    """Return the station that each order went to after its last visit, or None.

    That is its likeliest way, among those on which no later order has passed it.
    """
    in_turn = [station.name for station in aligned.model.stations if station.dispatch == "fifo"]
    served_in_turn = aligned.visits[aligned.visits["station"].isin(in_turn)]
    latest_served = served_in_turn.groupby("station")["ready"].max().to_dict()

    def heading(rule_number: int, left: float) -> str | None:
        if rule_number < 0:
            return None
        ways = aligned.route_rules[rule_number][2].next
        not_passed = [way for way in ways if not latest_served.get(way.to, left) > left]
        return likeliest(not_passed or ways).to

    return list(map(heading, last_visits["goes_by"], last_visits["end"]))
