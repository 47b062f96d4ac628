"""Evidence from where orders go next.

Under each routing rule, some moves are counted: those to one next station, or those out of turn.
The model allows them a share. The reading is a binomial test of that share, on the runs of the
latest moves. Each case of a rule is tested by itself, so another mix of orders is no alarm.

A check is one comparison of log and model, which looks back over a window of time. A signal is one
thing that is watched. Its reading is a number at each check, high where the two disagree. A way is
one next station, with all the moves under its rule. `aligned` is the log with each visit matched to
the model's station, route step and rules.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from ocelgen.arrays import Flags, Floats, Ints
from ocelgen.drift.against_model.route_changes import MineRoutes, Way, modelled_share, route_change
from ocelgen.drift.against_model.signals import Checks, LatestEvents, Signal
from ocelgen.drift.change import Change
from ocelgen.model.rules import RouteRule
from ocelgen.replay.aligned_log import OUTSIDE, AlignedLog
from ocelgen.replay.moves import UNKNOWN_CASE, moves

#: A mined share is an estimate, so up to this multiple of it counts as unchanged.
_SHARE_FACTOR = 1.1
#: So does this much on top.
_STRAY_SHARE = 0.03
#: So does a share up to the upper bound of this confidence, which matters after few moves.
_CONFIDENCE = 0.9
#: Mining takes a rule for alternating with up to a tenth of its moves out of turn.
_OUT_OF_TURN = 0.15
#: No reading up to this is ever an alarm.
_FLOOR = 4.0

#: Returns the change that a way's moves show at a time.
_Describe = Callable[[Way, float], Change]


def routing_signals(
    aligned: AlignedLog, checks: Checks, mine_routes: MineRoutes
) -> Iterator[Signal]:
    """Yield signals that more orders go one way, or out of turn, than a rule would send."""
    describe = partial(route_change, aligned, mine_routes)
    made = moves(aligned).sort_values("known", kind="stable")
    for (position, case), rule_moves in made.groupby(["rule", "case"]):
        source, _, rule = aligned.route_rules[position]
        if case >= 0:
            rule = rule.in_case(case)
        is_evidence = rule_moves["known"].between(checks.since, np.inf, inclusive="left")
        for way in _ways(position, rule, rule_moves[is_evidence]):
            allowed = _allowed_share(rule, way.target)
            if case == UNKNOWN_CASE:  # The orders may be of any of them.
                in_cases = map(rule.in_case, range(len(rule.cases)))
                allowed = max(allowed, *(_allowed_share(each, way.target) for each in in_cases))
            if allowed < 1:
                in_case = way._replace(case=case if case >= 0 else None)
                explain = partial(_explain_share, describe, in_case, allowed, checks)
                yield _signal(source, way.went == way.target, way.when, allowed, checks, explain)
        if rule.choose == "alternate":
            yield _out_of_turn_signal(aligned, position, rule_moves, checks, describe)


def _ways(position: int, rule: RouteRule, rule_moves: pd.DataFrame) -> Iterator[Way]:
    """Yield a way for each next station that the moves under a rule went to."""
    went = rule_moves["went"].to_numpy()
    when = rule_moves["known"].to_numpy()
    order_types = rule_moves["order_type"].to_numpy()
    for target in dict.fromkeys(went):
        yield Way(position, target, went, when)
        if modelled_share(rule, target) > 0:
            continue
        # Types that went alike share a rule, and the others would hide one's new route.
        for order_type in dict.fromkeys(order_types[went == target]):
            of_type = order_types == order_type
            if not of_type.all():
                yield Way(position, target, went[of_type], when[of_type], order_type)


def _allowed_share(rule: RouteRule, target: str) -> float:
    """Return the highest share of a rule's moves that can go to a target without a change."""
    share = modelled_share(rule, target)
    allowed = _SHARE_FACTOR * share + _STRAY_SHARE
    if rule.observations is None or rule.choose != "share" or allowed >= 1:
        return allowed
    went_there = share * rule.observations
    went_elsewhere = (1 - share) * rule.observations
    upper_bound = special.betaincinv(went_there + 1, went_elsewhere, _CONFIDENCE)
    return max(allowed, float(upper_bound))


def _explain_share(
    describe: _Describe, way: Way, allowed: float, checks: Checks, check: int
) -> Change:
    now = checks.times[check]
    changed = _since_the_change(way.went == way.target, way.when, allowed, now)
    return describe(way._replace(went=way.went[changed], when=way.when[changed]), now)


def _out_of_turn_signal(
    aligned: AlignedLog,
    position: int,
    rule_moves: pd.DataFrame,
    checks: Checks,
    describe: _Describe,
) -> Signal:
    """Return the signal that a rule no longer sends orders to its next stations in turn.

    Taking turns leaves nothing to chance, so pairs of successive moves say more than shares.
    """
    source, _, rule = aligned.route_rules[position]
    targets = [move.to or OUTSIDE for move in rule.next]
    pairs_in_turn = set(pairwise([*targets, targets[0]]))
    successive = rule_moves.sort_values("left", kind="stable")
    out_of_turn = np.array(
        [pair not in pairs_in_turn for pair in pairwise(successive["went"])], bool
    )
    # A pair is known once both of its moves are.
    known = successive["known"].to_numpy()
    when = np.maximum(known[:-1], known[1:])
    evidence = when.argsort(kind="stable")[np.sort(when) >= checks.since]
    out_of_turn = out_of_turn[evidence]
    when = when[evidence]

    def explain(check: int) -> Change:
        now = checks.times[check]
        since = when[_since_the_change(out_of_turn, when, _OUT_OF_TURN, now).start]
        changed = rule_moves[rule_moves["known"].between(since, now)]
        favourite = changed["went"].mode()[0]
        way = Way(position, favourite, changed["went"].to_numpy(), changed["known"].to_numpy())
        change = describe(way, now)
        return replace(change, evidence=f"{change.evidence}, no longer in turn")

    return _signal(source, out_of_turn, when, _OUT_OF_TURN, checks, explain)


def _signal(
    source: str,
    counted: Flags,
    when: Floats,
    allowed: float,
    checks: Checks,
    explain: Callable[[int], Change],
) -> Signal:
    """Return the signal that more than the `allowed` share of the latest moves are `counted`."""
    latest = LatestEvents(when, checks)
    scores = _binomial_score(latest.totals(counted), latest.counts(), allowed)
    return Signal("routing", f"from {source}", scores.max(axis=1), _FLOOR, explain)


def _since_the_change(counted: Flags, when: Floats, allowed: float, now: float) -> slice:
    """Return the run of moves up to `now` that has the highest score.

    The change may be older than the window, and a refit needs all the moves since.
    """
    stop = np.searchsorted(when, now, "right")
    newest_first = counted[:stop][::-1]
    scores = _binomial_score(newest_first.cumsum(), np.arange(1, stop + 1), allowed)
    return slice(stop - 1 - scores.argmax(), stop)


def _binomial_score(counted: Floats, total: Ints, allowed: float) -> Floats:
    """Return how far so many moves out of a `total` are above the `allowed` share, or else 0.

    It is the root of the binomial deviance, which is about a normal score.
    """
    share = np.maximum(counted / np.maximum(total, 1), allowed)
    deviance = special.rel_entr(share, allowed) + special.rel_entr(1 - share, 1 - allowed)
    return np.sqrt(2 * total * deviance.clip(0))
