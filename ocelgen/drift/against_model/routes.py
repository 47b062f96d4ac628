"""Evidence from where orders go next."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from ocelgen import InputError, generate
from ocelgen.arrays import Floats
from ocelgen.drift.against_model.signals import Checks, Signal, latest, totals
from ocelgen.drift.change import Change
from ocelgen.logs.event_log import assemble
from ocelgen.logs.times import from_seconds
from ocelgen.model.data import AnyModel
from ocelgen.model.edits.base import Edit, EditError
from ocelgen.model.edits.flow import SetRouteRule, TakeRoutes
from ocelgen.model.part import rounded
from ocelgen.model.rules import RouteRule
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog
from ocelgen.replay.moves import moves

# A mined share is an estimate: up to this multiple of it, plus this much, counts as unchanged.
_FACTOR, _STRAYS = 1.1, 0.03
_SURE = 0.9
# Mining takes a rule for alternating with up to a tenth of its moves out of turn.
_OUT_OF_TURN = 0.15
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


def routing_signals(aligned: AlignedLog, checks: Checks) -> Iterator[Signal]:
    """For each rule: more of the latest orders go one way, or out of turn, than modelled."""
    for position, own in moves(aligned).sort_values("known", kind="stable").groupby("rule"):
        source, _, rule = aligned.route_rules[position]
        for way in _ways(position, rule, own[own["known"].between(checks.since, np.inf, "left")]):
            if (allowed := _allowed(rule, way.target)) < 1:
                explain = partial(_explain, aligned, way, allowed, checks)
                yield _signal(source, way.went == way.target, way.when, allowed, checks, explain)
        if rule.choose == "alternate":
            yield _out_of_turn(aligned, position, own, checks)


def _signal(
    source: str,
    hits: NDArray[np.bool_],
    when: Floats,
    allowed: float,
    checks: Checks,
    explain: Callable[[int], Change],
) -> Signal:
    first, stop = latest(when, checks)
    readings = _excess(totals(hits, first, stop), stop - first, allowed)
    return Signal("routing", f"from {source}", readings.max(axis=1), _FLOOR, explain)


def _ways(position: int, rule: RouteRule, own: pd.DataFrame) -> Iterator[_Way]:
    went, when, kinds = (own[name].to_numpy() for name in ("went", "known", "order_type"))
    for target in dict.fromkeys(went):
        yield _Way(position, target, went, when)
        if _share(rule, target):
            continue
        # Types that went alike share a rule, and the others would hide one's new route.
        for kind in dict.fromkeys(kinds[went == target]):
            if not (alike := kinds == kind).all():
                yield _Way(position, target, went[alike], when[alike], kind)


def _out_of_turn(aligned: AlignedLog, position: int, own: pd.DataFrame, checks: Checks) -> Signal:
    """Taking turns leaves nothing to chance, so pairs of successive moves say more than shares."""
    source, _, rule = aligned.route_rules[position]
    targets = [move.to or OUTSIDE for move in rule.next]
    in_turn = set(pairwise([*targets, targets[0]]))
    ordered = own.sort_values("left", kind="stable")
    hits = np.array([pair not in in_turn for pair in pairwise(ordered["went"])], bool)
    known = ordered["known"].to_numpy()
    when = np.maximum(known[:-1], known[1:])
    recent = when.argsort(kind="stable")[np.sort(when) >= checks.since]
    hits, when = hits[recent], when[recent]

    def explain(check: int) -> Change:
        now = checks.times[check]
        since = when[_clearest(hits, when, _OUT_OF_TURN, now).start]
        run = own[own["known"].between(since, now)]
        way = _Way(position, run["went"].mode()[0], run["went"].to_numpy(), run["known"].to_numpy())
        change = _changed(aligned, way, now)
        return replace(change, evidence=f"{change.evidence}, no longer in turn")

    return _signal(source, hits, when, _OUT_OF_TURN, checks, explain)


def _explain(aligned: AlignedLog, way: _Way, allowed: float, checks: Checks, check: int) -> Change:
    now = checks.times[check]
    run = _clearest(way.went == way.target, way.when, allowed, now)
    return _changed(aligned, way._replace(went=way.went[run], when=way.when[run]), now)


def _clearest(hits: NDArray[np.bool_], when: Floats, allowed: float, now: float) -> slice:
    """The moves since the change. It may be older than the window, and a refit needs them all."""
    stop = np.searchsorted(when, now, "right")
    excess = _excess(hits[:stop][::-1].cumsum(), np.arange(stop) + 1, allowed)
    return slice(stop - 1 - excess.argmax(), stop)


def _share(rule: RouteRule, target: str) -> float:
    """The most that the model can send there in the long run."""
    weights = [move.share if rule.choose == "share" else 1.0 for move in rule.next]
    own = sum(
        w for w, move in zip(weights, rule.next, strict=True) if (move.to or OUTSIDE) == target
    )
    return float(own > 0) if rule.choose == "shortest_queue" else own / sum(weights)


def _allowed(rule: RouteRule, target: str) -> float:
    """The highest share that is no change. From few moves, that is its upper confidence bound."""
    share, seen = _share(rule, target), rule.observations
    allowed = _FACTOR * share + _STRAYS
    if seen is None or rule.choose != "share" or allowed >= 1:
        return allowed
    return max(allowed, float(special.betaincinv(share * seen + 1, (1 - share) * seen, _SURE)))


def _excess(hits: Floats, count: Any, allowed: float) -> Floats:
    """The root of the binomial deviance, which is about a normal score, where hits are too many."""
    share = np.maximum(hits / np.maximum(count, 1), allowed)
    deviance = special.rel_entr(share, allowed) + special.rel_entr(1 - share, 1 - allowed)
    return np.sqrt(2 * count * deviance.clip(0))


def _changed(aligned: AlignedLog, way: _Way, now: float) -> Change:
    source, index, rule = aligned.route_rules[way.rule]
    target, went, since = way.target, way.went, way.when[0]
    told = rule.model_copy(update={"order_types": [way.order_type]}) if way.order_type else rule
    which = f" ({', '.join(told.conditions())})" if told.conditions() else ""
    words = (
        f"routing{which} to {target or 'the exit'} from "
        f"{_share(rule, target):.0%} to {np.mean(went == target):.0%} ({len(went)} orders)"
    )

    edit: Edit | None = None
    if not _share(rule, target):
        edit = _NewRoutes(aligned, since, now)
    elif len(went) >= _FOR_SHARES:
        ways = []
        for move in rule.next:
            alike = sum(each.share for each in rule.next if each.to == move.to)
            seen = np.sum(went == (move.to or OUTSIDE)) + 0.5
            share = rounded(seen / len(went) * move.share / alike)
            ways.append(move.model_copy(update={"share": share}))
        update = {"next": ways, "choose": "share", "observations": len(went)}
        edit = SetRouteRule(source or None, index, rule.model_copy(update=update))
    return Change(source or "Release", "route", words, since, edit)


@dataclass(frozen=True, eq=False)
class _NewRoutes(Edit):
    aligned: AlignedLog
    since: float
    now: float

    def apply(self, model: AnyModel) -> AnyModel:
        return _new_routes(self.aligned, self.since, self.now).apply(model)


def _new_routes(aligned: AlignedLog, since: float, now: float) -> Edit:
    """A new way shifts every later step, so all routes are mined again, from the newer orders."""
    visits, log = aligned.visits, aligned.log
    newer = visits["order"].isin(visits["order"][visits["first"] & (visits["began"] >= since)])
    tails = visits[newer & visits["last"] & visits["finished"] & (visits["ended"] <= now)]
    finished = tails["order_type"].value_counts()
    mix = {name: kind.share for name, kind in aligned.model.order_types.items()}
    usual = [name for name, share in mix.items() if share >= 0.05 * sum(mix.values())]
    if (finished.reindex(usual, fill_value=0) < _FOR_ROUTES).any() or len(tails) < _FOR_SHARES:
        raise EditError("Too few orders have finished since the change.")
    recent = assemble(log.operations[newer], log.orders, log.reading)
    try:
        mined = generate(recent.between(until=from_seconds([now], aligned.origin)[0]), quick=True)
    except InputError as error:
        raise EditError(str(error)) from error
    return TakeRoutes(mined)
