"""Finds routes that never end because of the cases of routing rules.

`RouteGraph` shows that an order gets out if every move of its rules is open to it. A case closes a
move by giving it a share of 0, as in "rework twice, and then scrap". Whether the order still gets
out then depends on its attributes and its past. So this follows every kind of order through every
past that those cases can tell apart. Mining closes no move, so there is mostly nothing to do.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from ocelgen.model.data import ModelData
from ocelgen.model.route_graph import RouteGraph, Trap
from ocelgen.model.rules import RouteCase, RouteRule, first_applying

# The search takes about a second for so many states of one kind of order.
_MOST_STATES = 100_000


class _State(NamedTuple):
    """A visit, with as much of the order's past as matters. The release is at no station."""

    station: str | None
    operation: str | None
    step: int
    came_from: str | None
    #: For each station that is counted, up to the most that any case asks for.
    visits: tuple[int, ...]


def find_trap_in_cases(model: ModelData) -> Trap | None:
    """Return stations that some order can reach and then never leave the plant, if any.

    Raise a ValueError if the cases tell too many pasts apart to follow them all.
    """
    rules = [*model.entry, *(rule for station in model.stations for rule in station.routing)]
    cases = [case for rule in rules if _closes_a_move(rule) for case in rule.cases]
    if not cases:
        return None
    search = _Search(RouteGraph(model), cases)
    for fields in _kinds_of_order(model, cases):
        if stations := search.trap_for(fields):
            return Trap(str(fields["order_type"]), stations)
    return None


def _closes_a_move(rule: RouteRule) -> bool:
    return not all(all(case.shares) for case in rule.cases)


def _kinds_of_order(model: ModelData, cases: list[RouteCase]) -> Iterator[dict[str, object]]:
    """Yield the type and attributes of one order of each kind that the cases tell apart."""
    # An orders file may give any value, so each attribute also gets one that meets no condition.
    values: dict[str, list[object]] = defaultdict(lambda: [-math.inf])
    values["order_type"] = list(model.order_types)
    for case in cases:
        for field, texts in case.attributes.items():
            values[field] += texts
        for field, least in case.at_least.items():
            values[field].append(least)
    for chosen in product(*map(dict.fromkeys, values.values())):
        yield dict(zip(values, chosen, strict=True))


class _Search:
    """Follows orders through a model's rules, heeding the `cases` that close moves."""

    def __init__(self, graph: RouteGraph, cases: list[RouteCase]) -> None:
        self._graph = graph
        self._keeps_source = any(case.came_from for case in cases)
        self._most_visits: dict[str, int] = defaultdict(int)
        for case in cases:
            for station, least in case.visits.items():
                self._most_visits[station] = max(self._most_visits[station], least)

    def trap_for(self, fields: Mapping[str, object]) -> list[str]:
        """Return the stations from which an order with these fields may never get out."""
        release = _State(None, None, 0, None, (0,) * len(self._most_visits))
        sources: dict[_State | None, list[_State]] = {release: []}
        pending = [release]
        while pending:
            state = pending.pop()
            for following in self._after(state, fields):
                if following and following not in sources:
                    pending.append(following)
                sources.setdefault(following, []).append(state)
            if len(sources) > _MOST_STATES:
                raise ValueError(
                    "routing: the cases with a share of 0 ask about too many stations to check "
                    "that every order gets out. Give those moves a small share instead"
                )

        # Going back from the exit strikes out every state that leads there.
        pending = sources.pop(None, [])
        while pending:
            pending += sources.pop(pending.pop(), [])
        return sorted({state.station for state in sources if state and state.station})

    def _after(self, state: _State, fields: Mapping[str, object]) -> Iterator[_State | None]:
        """Yield the states that can come next, with None for the exit."""
        rules = self._graph.routing[state.station]
        rule = first_applying(rules, {**fields, "operation": state.operation}, state.step)
        visits = dict(zip(self._most_visits, state.visits, strict=True))
        case = rule.case_for(fields, visits, state.came_from) if _closes_a_move(rule) else None
        for move, share in zip(rule.next, rule.shares_in(case), strict=True):
            if not share:
                continue
            if move.to is None:
                yield None
                continue
            step = min(max(state.step + move.advance, 1), self._graph.steps)
            counts = tuple(
                min(visits[station] + (station == move.to), most)
                for station, most in self._most_visits.items()
            )
            came_from = state.station if self._keeps_source else None
            yield _State(move.to, move.operation, step, came_from, counts)
