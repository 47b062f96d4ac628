"""Finds work that was booked long after it was done, and puts it back in its place.

An operator who books a whole shift's work at its end leaves a burst of rows with token durations.
The parts had moved on, so these rows come after their orders' later steps. They would be mined as
another route, as very short operations, and as orders that finish hours late.

Bursts are runs of token rows that chance does not explain. One was booked late if its rows fit
better earlier in their routes, or if the resource had logged nothing for as long as the work would
take. Each such row goes to where other orders have that step. It gets an estimated end and no
start, so that it is a step of the route and says nothing about processing times.

``late_ends.py`` mends the milder kind, where only the end was booked late.
"""

import numpy as np
from scipy.special import bdtrc

from ocelgen.arrays import Flags, Floats, Ints, known
from ocelgen.errors import listing
from ocelgen.logs.event_log import EventLog
from ocelgen.logs.table import counted
from ocelgen.screening.late_ends import mend_late_ends
from ocelgen.screening.mended import Mended
from ocelgen.screening.route_fit import RouteFit
from ocelgen.screening.rows import FEWEST_ROWS, Rows, rebuilt

# A token duration is at most this share of a full one, and so is the pause within a burst.
_TOKEN_SHARE = 0.2
# Without the evidence of routes, a burst's rows take at most this share of a full duration.
_MERE_CLICK_SHARE = 0.08
# Tokens come in bursts if chance would make them follow each other as often at most this seldom.
_CHANCE = 1e-5
# Routes prove a burst late if this share of it is out of place. Its last orders seldom are.
_OUT_OF_PLACE_SHARE = 0.25
# The silence before a burst has room for the work if it is this share of the full durations.
_ROOM_SHARE = 0.5
# A resource books late if this share of the rows in its bursts are proved late.
_PROVED_SHARE = 0.5
# Speed: a resource is judged by at most so many bursts, and a burst by so many rows.
_SAMPLE = 12
# The orders that moved on soonest, this share of them, did not queue at their next step.
_UNQUEUED_SHARE = 0.1


def mend_late_bookings(log: EventLog) -> Mended | None:
    """Return the log with late bookings put back, or None if it has none."""
    if len(log.operations) < FEWEST_ROWS:
        return None
    rows = Rows.of(log)
    bursts = _mend_bursts(rows)
    if bursts is None:
        return mend_late_ends(rows)
    ends = mend_late_ends(Rows.of(bursts.log))
    return bursts if ends is None else Mended(ends.log, bursts.notes + ends.notes)


def _mend_bursts(rows: Rows) -> Mended | None:
    if not _bursts(rows, rows.usual):  # Speed: this is cheaper than the lengths by kind.
        return None
    bursts = _bursts(rows, np.minimum(rows.usual, rows.usual_for_kind))
    if not bursts:
        return None
    in_burst = np.zeros(len(rows), bool)
    for own in bursts.values():
        in_burst[np.concatenate(own)] = True
    routes = RouteFit(rows, in_burst)
    is_late = np.zeros(len(rows), bool)
    for resource, own in bursts.items():
        is_late[_booked_late(rows, routes, rows.by_resource[resource], own)] = True
    if not is_late.any():
        return None

    late = np.flatnonzero(is_late)
    operations = rows.log.operations.copy()
    operations.loc[is_late, "end"] = rows.times(_estimated_ends(rows, is_late)[late])
    operations["start"] = operations["start"].mask(is_late)
    arrived_after = operations["arrive"] > operations["end"]
    operations["arrive"] = operations["arrive"].mask(is_late & arrived_after)
    note = (
        f"Booked late, in bursts and with token durations: {counted(len(late), 'operation')} on "
        f"{listing(operations['resource'][is_late].unique())} ({rows.examples(late)}). Each is put "
        "where other orders have that step, with an estimated end, and gives no processing time."
    )
    return Mended(rebuilt(rows.log, operations), [note])


def _bursts(rows: Rows, usual: Floats) -> dict[int, list[Ints]]:
    """Return the runs of token rows, for each resource that has more than chance would give."""
    # On a coarse clock, a mere click may take one tick.
    limit = np.maximum(_TOKEN_SHARE * usual, np.minimum(rows.shortest, usual / 3))
    is_token = (rows.duration <= limit) & (usual > 0)
    bursts = {}
    for resource in np.flatnonzero(np.bincount(rows.resource + 1, is_token)[1:] > 1).tolist():
        turns = rows.by_resource[resource]
        token = is_token[turns]
        is_close = rows.start[turns[1:]] - rows.end[turns[:-1]] <= limit[turns[1:]]
        goes_on = token[1:] & token[:-1] & is_close & (np.diff(rows.order[turns]) != 0)
        # The orders of a batch are one operation, however many.
        is_load = _begins_load(rows, turns)
        followers = np.count_nonzero(goes_on & is_load[1:])
        tokens = np.count_nonzero(token & is_load)
        if not followers or bdtrc(followers - 1, tokens, tokens / is_load.sum()) > _CHANCE:
            continue
        heads = np.flatnonzero(np.append(True, ~goes_on))
        sizes = np.diff(heads, append=len(turns))
        runs = np.flatnonzero(sizes > 1)
        bursts[resource] = [turns[heads[run] : heads[run] + sizes[run]] for run in runs]
    return bursts


def _begins_load(rows: Rows, turns: Ints) -> Flags:
    """Return for rows in order of their start whether each is no batch mate of the last."""
    together = (np.diff(rows.start[turns]) == 0) & (np.diff(rows.end[turns]) == 0)
    return np.append(True, ~together) | (rows.duration[turns] == 0)


def _booked_late(rows: Rows, routes: RouteFit, turns: Ints, bursts: list[Ints]) -> Ints:
    """Return those of one resource's rows, the `turns`, that were booked late."""

    def is_proved(burst: Ints) -> bool:
        return _follows_unlogged_work(rows, turns, burst) or _is_out_of_place(routes, burst)

    sample = bursts[:: 1 + len(bursts) // _SAMPLE]
    if np.average(list(map(is_proved, sample)), weights=list(map(len, sample))) < _PROVED_SHARE:
        return turns[:0]
    # Where bookings are known to come late, a row that looks like them needs no burst.
    late = np.concatenate(list(filter(is_proved, bursts)))
    alike = np.setdiff1d(turns[rows.duration[turns] <= np.quantile(rows.duration[late], 0.9)], late)
    is_click = rows.duration[alike] <= _MERE_CLICK_SHARE * rows.usual_for_kind[alike]
    strays = [row for row in alike[~is_click] if routes.is_out_of_place(row)]
    return np.concatenate([late, alike[is_click], np.array(strays, int)])


def _is_out_of_place(routes: RouteFit, burst: Ints) -> bool:
    sample = burst[:: 1 + len(burst) // _SAMPLE]
    return sum(map(routes.is_out_of_place, sample)) >= _OUT_OF_PLACE_SHARE * len(sample)


def _follows_unlogged_work(rows: Rows, turns: Ints, burst: Ints) -> bool:
    """Return whether a burst of mere clicks ends a silence in which its work could be done."""
    loads = burst[_begins_load(rows, burst)]
    work = rows.usual_for_kind[loads].sum()
    ready = known(rows.ready[burst])
    if not len(ready) or rows.duration[loads].sum() > _MERE_CLICK_SHARE * work:
        return False
    booked = rows.start[burst[0]]
    # The burst may be typed in while the next operation, which is logged on time, is running.
    ends = rows.end[turns]
    last_heard = ends[ends < booked].max(initial=-np.inf)
    return bool(booked - max(last_heard, ready.min()) >= _ROOM_SHARE * work)


def _estimated_ends(rows: Rows, is_late: Flags) -> Floats:
    """Return the rows' ends, with each late one between those of its neighbours in the route."""
    routes = RouteFit(rows, is_late)
    stay, transfer = _usual_stays_and_transfers(rows, is_late)
    arrival = _likely_arrivals(rows, is_late)
    ends = rows.ended.copy()
    for order in np.unique(rows.order[is_late]):
        route = [row for row in rows.of_order(order) if not is_late[row]]
        for row in rows.of_order(order):
            if is_late[row]:
                route.insert(routes.best_place(row, route), row)
        for place in np.flatnonzero(is_late[route]):
            row = route[place]
            earliest = ends[route[place - 1]] if place else rows.arrive[row]
            steps_to_timely = np.flatnonzero(~is_late[route[place:]])
            if len(steps_to_timely):
                following = route[place + steps_to_timely[0]]
                latest = arrival[following] - transfer[rows.resource[row]]
                # Late steps in a row share the time that there was.
                end = np.fmin(latest, earliest + (latest - earliest) / steps_to_timely[0])
                end = np.fmin(np.fmax(end, earliest), rows.began[following])
            else:
                end = earliest + stay[rows.resource[row]]
            ends[row] = np.fmin(end, rows.end[row])
    return ends


def _usual_stays_and_transfers(rows: Rows, is_late: Flags) -> tuple[Floats, Floats]:
    """Return by resource the mean time from ready to end, and the time to get to the next step."""
    stay = np.zeros(rows.resource.max() + 1)
    transfer = np.zeros_like(stay)
    stays = rows.end - np.fmin(rows.ready, rows.start)
    gaps = np.where(rows.last | np.roll(is_late, -1), np.nan, np.roll(rows.began, -1) - rows.end)
    for resource in np.unique(rows.resource[is_late]):
        timely = ~is_late & (rows.resource == resource)
        stay[resource] = np.nanmean(stays[timely])
        if len(known(gaps[timely])):
            transfer[resource] = max(np.nanquantile(gaps[timely], _UNQUEUED_SHARE), 0)
    return stay, transfer


def _likely_arrivals(rows: Rows, is_late: Flags) -> Floats:
    """Return each row's first time, or the middle of the operation that its order waited for."""
    arrival = rows.began.copy()
    for turns in rows.by_resource.values():
        before = turns[:-1]
        after = turns[1:]
        idle = np.abs(rows.start[after] - rows.end[before])
        waited = (idle <= _MERE_CLICK_SHARE * rows.usual[after]) & ~is_late[before]
        waited &= np.isnan(rows.arrive[after])
        arrival[after[waited]] = ((rows.start[before] + rows.start[after]) / 2)[waited]
    return arrival
