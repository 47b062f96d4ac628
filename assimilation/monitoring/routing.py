"""Evidence from where orders go next."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from assimilation.edits import station_in
from assimilation.following import OUTSIDE, Followed
from assimilation.monitoring.signals import Change, Checks, Signal, latest, totals
from ocelgen import InputError, generate
from ocelgen.logs.event_log import assemble
from ocelgen.logs.times import from_seconds
from ocelgen.mining.visits import Floats, rounded
from ocelgen.model.rules import RouteRule

# A mined share is an estimate: up to this multiple of it, plus this much, counts as unchanged.
_FACTOR, _STRAYS = 1.1, 0.03
_FLOOR = 4.0
#: Moves needed to refit a rule's shares, and finished orders of each type to mine new routes.
_FOR_SHARES, _FOR_ROUTES = 10, 5


class _Way(NamedTuple):
    """A next station, and where and when the orders under one rule went."""

    #: A position in `route_rules`.
    rule: int
    target: str
    went: NDArray[np.object_]
    when: Floats
    #: Set if these are only the orders of one of the rule's types.
    order_type: str | None = None


def routing_signals(followed: Followed, checks: Checks) -> Iterator[Signal]:
    """For each routing rule and next station: more of the latest orders go there than modelled."""
    for way in _ways(followed, checks.since):
        source, _, rule = followed.route_rules[way.rule]
        if (allowed := _FACTOR * _share(rule, way.target) + _STRAYS) >= 1:
            continue
        first, stop = latest(way.when, checks)
        readings = _excess(totals(way.went == way.target, first, stop), stop - first, allowed)
        explain = partial(_explain, followed, way, allowed, checks)
        yield Signal("routing", f"from {source}", readings.max(axis=1), _FLOOR, explain)


def _ways(followed: Followed, since: float) -> Iterator[_Way]:
    visits = followed.visits
    gone = visits[visits["last"] & visits["finished"]]
    rules = np.r_[visits["came_by"], gone["goes_by"]]
    targets = np.r_[visits["station"].to_numpy(object), np.full(len(gone), OUTSIDE, object)]
    times = np.r_[visits["began"], gone["end"]]
    types = np.r_[visits["order_type"].to_numpy(object), gone["order_type"].to_numpy(object)]
    known = np.flatnonzero((rules >= 0) & (times >= since))
    known = known[times[known].argsort(kind="stable")]
    for position, rows in pd.Series(known).groupby(rules[known]).indices.items():
        went, when, kinds = (each[known[rows]] for each in (targets, times, types))
        for target in dict.fromkeys(went):
            yield _Way(position, target, went, when)
            if _share(followed.route_rules[position][2], target):
                continue
            # Types that went alike share a rule, and the others would hide one's new route.
            for kind in dict.fromkeys(kinds[went == target]):
                if not (own := kinds == kind).all():
                    yield _Way(position, target, went[own], when[own], kind)


def _explain(followed: Followed, way: _Way, allowed: float, checks: Checks, check: int) -> Change:
    """The change may be older than the window, and a refit needs every order since."""
    stop = np.searchsorted(way.when, checks.times[check], "right")
    hits = (way.went[:stop] == way.target)[::-1].cumsum()
    run = slice(stop - 1 - _excess(hits, np.arange(stop) + 1, allowed).argmax(), stop)
    recent = way._replace(went=way.went[run], when=way.when[run])
    return _changed(followed, recent, checks.times[check])


def _share(rule: RouteRule, target: str) -> float:
    """The most that the model can send there in the long run."""
    weights = [move.share if rule.choose == "share" else 1.0 for move in rule.next]
    own = sum(
        w for w, move in zip(weights, rule.next, strict=True) if (move.to or OUTSIDE) == target
    )
    return float(own > 0) if rule.choose == "shortest_queue" else own / sum(weights)


def _excess(hits: Floats, moves: Any, allowed: float) -> Floats:
    """The root of the binomial deviance, which is about a normal score, where hits are too many."""
    share = np.maximum(hits / np.maximum(moves, 1), allowed)
    deviance = special.rel_entr(share, allowed) + special.rel_entr(1 - share, 1 - allowed)
    return np.sqrt(2 * moves * deviance.clip(0))


def _changed(followed: Followed, way: _Way, now: float) -> Change:
    source, index, rule = followed.route_rules[way.rule]
    target, went, since = way.target, way.went, way.when[0]
    told = rule.model_copy(update={"order_types": [way.order_type]}) if way.order_type else rule
    which = f" ({', '.join(told.conditions())})" if told.conditions() else ""
    words = (
        f"{source or 'Release'}: routing{which} to {target or 'the exit'} from "
        f"{_share(rule, target):.0%} to {np.mean(went == target):.0%} ({len(went)} orders)"
    )

    def new_shares(model: dict[str, Any]) -> bool:
        if len(went) < _FOR_SHARES:
            return False
        own = (station_in(model, source)["routing"] if source else model["entry"])[index]
        for move in own["next"]:
            to = move["to"] or OUTSIDE
            alike = sum(each.share for each in rule.next if each.to == move["to"])
            move["share"] = rounded((np.sum(went == to) + 0.5) / len(went) * move["share"] / alike)
        own["choose"] = "share"
        return True

    refit = new_shares if _share(rule, target) else partial(_new_routes, followed, since, now)
    return Change(words, since, refit)


def _new_routes(followed: Followed, since: float, now: float, model: dict[str, Any]) -> bool:
    """A new way shifts every later step, so all routes are mined again, from the newer orders."""
    visits, log = followed.visits, followed.log
    newer = visits["order"].isin(visits["order"][visits["first"] & (visits["began"] >= since)])
    tails = visits[newer & visits["last"] & visits["finished"] & (visits["ended"] <= now)]
    finished = tails["order_type"].value_counts()
    mix = {name: kind.share for name, kind in followed.model.order_types.items()}
    usual = [name for name, share in mix.items() if share >= 0.05 * sum(mix.values())]
    if (finished.reindex(usual, fill_value=0) < _FOR_ROUTES).any() or len(tails) < _FOR_SHARES:
        return False
    recent = assemble(log.operations[newer], log.orders, log.reading)
    try:
        mined = generate(recent.between(until=from_seconds([now], followed.origin)[0])).model_dump()
    except InputError:
        return False
    old = {station["name"]: station for station in model["stations"]}
    for station in mined["stations"]:
        if station["name"] in old:
            old[station["name"]]["routing"] = station["routing"]
        else:
            model["stations"].append(station)
    for key in ("order_types", "calendars"):
        model[key] = mined[key] | model[key]
    added = {name for each in model["stations"][len(old) :] for name in each["resources"]}
    new = {name: each for name, each in mined["resources"].items() if name in added}
    model.update(entry=mined["entry"], resources=new | model["resources"])
    return True
