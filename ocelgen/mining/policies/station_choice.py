"""Finds how orders choose among parallel stations: in turn, or by the shortest queue.

Routing gives each way out of a station a share, and draws among them at random. Where the ways
lead to stations that do the same step, the order of the moves may show a rule instead. If it shows
none, the routing rule stays as it is.

A *finding* is a behaviour proposed for the model: the edits that put it in, and the evidence.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ocelgen.arrays import Flags, Floats, Ints, codes
from ocelgen.errors import listing
from ocelgen.history.attributes import rows_meeting
from ocelgen.mining.evidence import Finding
from ocelgen.mining.policies.significance import beats_luck
from ocelgen.mining.settings.policies import StationChoiceSettings
from ocelgen.model.edits.flow import SetRouteRule
from ocelgen.model.part import rounded
from ocelgen.model.rules import Move, RouteRule
from ocelgen.stats.change_points import lapse
from ocelgen.stats.intervals import covering

#: The visits of each station, with the columns `began`, `left`, `end`, `ended` and `last`.
_Stays = Mapping[str, pd.DataFrame]


class _Fork(NamedTuple):
    """A routing rule that leads to parallel stations, and the moves that orders made under it."""

    rule: RouteRule
    #: The rule's moves to those stations, and the name of each station.
    ways: list[Move]
    targets: list[str]
    #: When each order moved, ascending, and the position in `ways` of the way that it took.
    times: Floats
    chosen: Ints

    def shares(self) -> Floats:
        """Return the share of the orders that took each way."""
        return np.bincount(self.chosen, minlength=len(self.ways)) / max(len(self.chosen), 1)


class _Turns(NamedTuple):
    """How well the moves at a fork keep to turns."""

    #: The positions of the ways, in the order in which they take turns.
    cycle: list[int]
    #: The positions of the moves that directly follow another. Only those can be judged.
    judged: Ints
    #: For each of those, whether it kept its turn, and the chance that a random move would.
    in_turn: Flags
    by_luck: Floats


class _Revision(NamedTuple):
    """A routing rule as it should be, and why."""

    rule: RouteRule
    grounds: str


def find_station_choices(
    visits: pd.DataFrame,
    moves: pd.DataFrame,
    routing: Mapping[str | None, list[RouteRule]],
    latest: bool,
    settings: StationChoiceSettings,
) -> list[Finding]:
    """Return a finding for each routing rule whose `moves` show how parallel stations are chosen.

    `routing` has the rules of each station, and under None those of the release. For the `latest`
    plant, orders take turns only if they still do at the end of the log.
    """
    times = visits[["began", "left", "end", "ended", "last"]]
    stays = dict(iter(times.groupby(visits["station"], observed=True)))
    moves = moves[["order_type", "operation", "step", "time", "source", "target"]]
    rows_by_source_code = moves.groupby(codes(moves["source"])).indices

    findings = []
    for source, rules in routing.items():
        if not any(_parallel_ways(rule, settings) for rule in rules):
            continue
        code = -1 if source is None else moves["source"].cat.categories.get_loc(source)
        source_moves = moves.iloc[rows_by_source_code.get(code, [])]
        for position, fork in _forks(rules, source_moves, settings).items():
            revision = _revise(fork, source, stays, latest, settings)
            if revision is None:
                continue
            rule, grounds = revision
            where = f"after {source or 'release'}"
            edit = SetRouteRule(source, position, rule)
            findings.append(Finding("choice", where, rule.in_words(), grounds, edits=(edit,)))
    return findings


def _parallel_ways(rule: RouteRule, settings: StationChoiceSettings) -> list[Move]:
    """Return a rule's usual moves if they lead to a few stations for the same step, else none."""
    ways = [move for move in rule.next if move.share >= settings.least_move_share]
    stations = {move.to for move in ways if move.to}
    each_to_its_own_station = len(stations) == len(ways)
    if not each_to_its_own_station or not 2 <= len(ways) <= settings.most_stations:
        return []
    # Where each way leads to a step of its own, a step is sampled: some orders skip it.
    steps_ahead = {move.advance for move in ways if move.advance > 0}
    if len(steps_ahead) == len(ways):
        return []
    return ways


def _forks(
    rules: list[RouteRule], moves: pd.DataFrame, settings: StationChoiceSettings
) -> dict[int, _Fork]:
    """Return the forks among one station's rules that have enough moves, by the rule's position."""
    forks = {}
    unclaimed = np.ones(len(moves), bool)
    for position, rule in enumerate(rules):
        # A move goes by the first rule that applies to it.
        applies = rows_meeting(rule, moves) & unclaimed
        unclaimed &= ~applies
        ways = _parallel_ways(rule, settings)
        if not ways or applies.sum() < settings.fewest_moves:
            continue
        rule_moves = moves[applies]
        targets = [move.to for move in ways if move.to]
        to_targets = rule_moves[rule_moves["target"].isin(targets)]
        in_order = to_targets.dropna(subset="time").sort_values("time")
        chosen = pd.Index(targets).get_indexer(in_order["target"].astype(str))
        forks[position] = _Fork(rule, ways, targets, in_order["time"].to_numpy(), chosen)
    return forks


def _revise(
    fork: _Fork, source: str | None, stays: _Stays, latest: bool, settings: StationChoiceSettings
) -> _Revision | None:
    """Return the rule that explains the moves at a fork, or None if they are random."""
    turns = _find_turns(fork, _last_seen_leaving(source, stays))
    if latest:
        revision = _random_since_turns_lapsed(fork, turns, settings)
        if revision is not None:
            return revision
    if beats_luck(turns.in_turn, turns.by_luck, settings.least_in_turn, settings.chance):
        return _with_choice(fork, "alternate", turns.cycle, turns.in_turn)
    return _by_shortest_queue(fork, stays, settings)


def _last_seen_leaving(source: str | None, stays: _Stays) -> Floats:
    """Return when orders left a station and were not seen again. None stands for the release."""
    if source is None:
        return np.zeros(0)
    visits = stays[source]
    return visits["end"][visits["last"]].dropna().to_numpy()


def _find_turns(fork: _Fork, last_seen_leaving: Floats) -> _Turns:
    """Return the likeliest order of turns: after each way, the one that most often followed it."""
    # An order that left between two moves, and is yet to be seen again, had a turn of its own.
    unseen_moves = np.setdiff1d(last_seen_leaving, fork.times)
    unseen_since_previous = np.diff(np.searchsorted(unseen_moves, fork.times))
    judged = np.flatnonzero(unseen_since_previous == 0) + 1
    previous_way = fork.chosen[judged - 1]
    way = fork.chosen[judged]

    times_followed = np.zeros((len(fork.ways), len(fork.ways)), np.int64)
    np.add.at(times_followed, (previous_way, way), 1)
    successor = times_followed.argmax(axis=1)
    cycle = [int(fork.chosen[0]) if len(fork.chosen) else 0]
    while successor[cycle[-1]] not in cycle:
        cycle.append(int(successor[cycle[-1]]))

    due_way = successor[previous_way]
    every_way_has_a_turn = len(cycle) == len(fork.ways)
    in_turn = (way == due_way) & every_way_has_a_turn
    return _Turns(cycle, judged, in_turn, by_luck=fork.shares()[due_way])


def _random_since_turns_lapsed(
    fork: _Fork, turns: _Turns, settings: StationChoiceSettings
) -> _Revision | None:
    """Return a random rule with the shares of late, if orders took turns and no longer do."""
    lapsed_at = lapse(turns.in_turn)
    if not lapsed_at:
        return None
    before_lapse = turns.in_turn[:lapsed_at]
    if not beats_luck(before_lapse, turns.by_luck, settings.least_in_turn, settings.chance):
        return None

    chosen_since = fork.chosen[turns.judged[lapsed_at] :]
    # One is added to each count, since a model's share must be above zero.
    counts = np.bincount(chosen_since, minlength=len(fork.ways)) + 1
    ways = [
        way.model_copy(update={"share": rounded(share)})
        for way, share in zip(fork.ways, counts / counts.sum(), strict=True)
    ]
    rule = fork.rule.model_copy(update={"next": ways, "observations": int(counts.sum())})
    return _Revision(rule, f"orders no longer go to {listing(fork.targets)} in turn")


def _by_shortest_queue(
    fork: _Fork, stays: _Stays, settings: StationChoiceSettings
) -> _Revision | None:
    """Return the rule "to the station with fewest orders", if that explains the moves."""
    just_before = np.nextafter(fork.times, -np.inf)
    loads = np.column_stack([_load(stays[station], just_before) for station in fork.targets])
    has_fewest = loads == loads.min(axis=1, keepdims=True)
    # Where all have equally many, any move keeps the rule, and says nothing for it.
    is_tie = has_fewest.all(axis=1)
    explained = has_fewest[np.arange(len(fork.chosen)), fork.chosen][~is_tie]
    by_luck = (has_fewest @ fork.shares())[~is_tie]
    if not beats_luck(explained, by_luck, settings.least_to_shortest_queue, settings.chance):
        return None

    # In the model, a tie goes to the first in the list.
    ties_won = np.bincount(fork.chosen[is_tie], minlength=len(fork.ways))
    order = np.argsort(-ties_won, kind="stable").tolist()
    return _with_choice(fork, "shortest_queue", order, explained)


def _load(visits: pd.DataFrame, times: Floats) -> Ints:
    """Return how many orders were at a station, or on their way there, at each time."""
    set_out = visits["left"].fillna(visits["began"])
    # An order whose last visit has no end is still there.
    gone = visits["end"].fillna(visits["ended"].mask(visits["last"], np.inf))
    return covering(set_out.to_numpy(), gone.to_numpy(), times)


def _with_choice(fork: _Fork, choose: str, order: list[int], explained: Flags) -> _Revision:
    """Return a fork's rule with another way to `choose`, and its ways in this `order`."""
    ways = [fork.ways[position] for position in order]
    rule = fork.rule.model_copy(update={"choose": choose, "next": ways})
    targets = listing(fork.targets)
    return _Revision(
        rule, f"explains {explained.mean():.0%} of {len(explained)} moves to {targets}"
    )
