"""Follows each order of a log through a model: which station, step and rules each visit had."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ocelgen.history.trimming import trim_incomplete
from ocelgen.history.visits import to_visits
from ocelgen.logs.event_log import EventLog
from ocelgen.model.rules import Move, RouteRule, Rule, TimeRule
from ocelgen.plant_model import Model
from ocelgen.replay.placing import Placer

#: The station of an order that has not been released, or has left.
OUTSIDE = ""
# So many visits tell apart the layers of a route that are nearly alike.
_AHEAD = 100


class AlignedLog(NamedTuple):
    """A log as a model reads it.

    `visits` is mining's table, in seconds from `origin`, with the model's `station` and these:
    `came_by` and `goes_by`, the position in `route_rules` of the rule that led here and of the one
    that leads on; `timed_by`, a position in `time_rules`; and `leads`, for the first order of each
    operation. A position is -1 where the order's type or step is not known. `model_step` is the
    step by the model's count, or 0.
    """

    model: Model
    log: EventLog
    origin: pd.Timestamp
    visits: pd.DataFrame
    #: Each with its station, and its position in that station's list.
    route_rules: list[tuple[str, int, RouteRule]]
    time_rules: list[tuple[str, int, TimeRule]]

    @property
    def whole_since(self) -> float:
        """A log that was cut holds some earlier operations, and all from this time on."""
        cut = self.log.reading.is_cut or self.log.orders["earlier_operations"].any()
        ends = self.visits["end"].dropna()
        return float(ends.min()) if cut and len(ends) else -np.inf

    def from_the_cut(self) -> "AlignedLog":
        """With every order that was in the plant when the log was cut counted as under way.

        Such an order may have its whole history in the log, but those that it waited for do not.
        """
        visits = self.visits
        began = visits["began"].groupby(visits["order"]).transform("first")
        released = visits["released"] & (began >= self.whole_since)
        return self._replace(visits=visits.assign(released=released))


def align_log(model: Model, log: EventLog, find_steps: bool = True) -> AlignedLog:
    """Read a log with a model's stations and rules.

    Without `find_steps`, an order that is off its route is not placed on it again. That is far
    quicker where routes are free, and enough for a replay, which needs no rule for each visit.
    """
    visits = trim_incomplete(place_in(to_visits(log), model)).visits
    guide = _Guide(model, find_steps)
    visits = visits.assign(**guide.walk(visits, log.orders))
    batching = visits["station"].isin([s.name for s in model.stations if s.batch_max > 1])
    joins = visits[batching].sort_values("ready", kind="stable").duplicated(["resource", "start"])
    leads = visits["resource"].notna() & ~joins.reindex(visits.index, fill_value=False)
    return AlignedLog(model, log, log.first, visits.assign(leads=leads), guide.routes, guide.times)


def likeliest(moves: Sequence[Move]) -> Move:
    return max(moves, key=lambda move: move.share)


class _Guide:
    """A model's rules, looked up once for each state that an order can be in. Step 0 is unknown."""

    def __init__(self, model: Model, find_steps: bool) -> None:
        self.model = model
        ways = {OUTSIDE: model.entry} | {each.name: each.routing for each in model.stations}
        self.routes = [(name, *rule) for name, rules in ways.items() for rule in enumerate(rules)]
        self.times = [(s.name, *rule) for s in model.stations for rule in enumerate(s.times)]
        self.homes: dict[str, list[str]] = defaultdict(list)
        for station in model.stations:
            for resource in station.resources:
                self.homes[resource].append(station.name)
        self.stations = {station.name for station in model.stations}
        self.doing = model.station_of_operations()
        self.positions: dict[tuple[bool, str], list[int]] = defaultdict(list)
        for position, (name, *_) in enumerate(self.routes):
            self.positions[False, name].append(position)
        for position, (name, *_) in enumerate(self.times):
            self.positions[True, name].append(position)
        #: The order types whose step matters: those for which some rule asks for it.
        self.stepped = {
            kind
            for *_, rule in (*self.routes, *self.times)
            if find_steps and (rule.from_step or rule.to_step)
            for kind in rule.order_types or model.order_types
        }
        self.fields = sorted({field for *_, rule in self.times for field in rule.attributes})

    def walk(self, visits: pd.DataFrame, orders: pd.DataFrame) -> dict[str, Any]:
        """The model's step depends on the moves made so far, so this goes row by row."""
        texts = orders.reindex(columns=["order_type", *self.fields]).astype(str)
        kinds = list(texts.itertuples(index=False, name=None))
        resources, queues, operations = (
            visits[name].astype(object).where(visits[name].notna(), None).tolist()
            for name in ("resource", "queue", "operation")
        )
        following = [*resources[1:], None]
        # In a log that was cut, a count of operations is the step only if none is ever repeated.
        counts = all(move.advance == 1 for *_, rule in self.routes for move in rule.next)
        opening = visits["step"].where(visits["released"] | counts, 0).where(visits["first"])
        advance, rule_at = cache(self._advance), cache(self._rule_at)
        numbers = visits["order"].to_numpy()
        #: The step at some rows, as the visits after them show it.
        placed: dict[int, int] = {}

        def place(row: int, kind: str) -> None:
            stop = min(row + _AHEAD, np.searchsorted(numbers, numbers[row], "right"))
            seen = map(self._stations, resources[row:stop], queues[row:stop])
            if found := self.placer.first_sure_step(kind, list(seen)):
                placed[row + found[0]] = found[1]

        # Speed: resources with no times of their own are alike.
        own = {name for *_, rule in self.times for name in rule.resources or ()}
        timed = {name: name if name in own else None for name in set(resources)}
        # Speed: one flat list, as millions of tuples would keep the garbage collector busy.
        cells: list[Any] = []
        goes_by, step = -1, 0
        for row, order, opens, resource, queue, operation, then in zip(
            range(len(visits)),
            numbers.tolist(),
            opening.tolist(),
            resources,
            queues,
            operations,
            following,
            strict=True,
        ):
            kind = kinds[order]
            if opens >= 0:
                goes_by = rule_at(False, OUTSIDE, None, kind, None, 1) if opens == 1 else -1
            station, move = advance(goes_by, resource, queue, operation, then)
            if opens >= 0:
                step = int(opens)
            elif step:
                step = max(step + (move.advance if move else 1), 1)
            # Off its route, or not seen from its release, an order's count of steps is a guess.
            if not move and (goes_by >= 0 or opens == 0) and kind[0] in self.stepped:
                place(row, kind[0])
            step = placed.get(row, step)
            state = kind, operation or (move and move.operation), step
            came_by, goes_by = goes_by, rule_at(False, station, None, *state)
            cells += (
                station,
                came_by,
                goes_by,
                rule_at(True, station, timed[resource], *state),
                step,
            )
        names = ("station", "came_by", "goes_by", "timed_by", "model_step")
        return {name: np.array(cells[at :: len(names)]) for at, name in enumerate(names)}

    @cached_property
    def placer(self) -> Placer:
        return Placer(self.model)

    def _stations(self, resource: str | None, queue: str | None) -> Collection[str]:
        """A resource that the model lacks stands in for whatever station was due."""
        if queue and queue in self.stations:
            return [queue]
        return self.homes.get(resource or "") or self.stations

    def _advance(
        self, rule: int, resource: str | None, queue: str | None, operation: str | None, then: str
    ) -> tuple[str, Move | None]:
        """The station of a visit, and the move that the order most likely came by."""
        moves = [move for move in self.routes[rule][2].next if move.to] if rule >= 0 else []
        homes = self.homes.get(resource or "", [])
        station: str | None
        if queue in self.stations and (queue in homes or not homes):
            station = queue
        elif (doing := self.doing.get(operation or "")) and (doing in homes or not homes):
            station = doing
        elif homes:
            station = next((move.to for move in moves if move.to in homes), homes[0])
        elif not queue and moves and likeliest(moves).to not in self.homes.get(then, ()):
            station = likeliest(moves).to  # A new resource stands in for the station expected.
        else:
            station = self.homes[queue][0] if queue in self.homes else queue or resource
        moves = [move for move in moves if move.to == station]
        moves = [move for move in moves if move.operation == operation] or moves
        return str(station), likeliest(moves) if moves else None

    def _rule_at(
        self,
        timing: bool,
        station: str,
        resource: str | None,
        kind: tuple[str, ...],
        operation: str | None,
        step: int,
    ) -> int:
        if kind[0] not in self.model.order_types:
            return -1
        fields = dict(zip(("order_type", *self.fields), kind, strict=True), operation=operation)
        rules: Sequence[tuple[str, int, Rule]] = self.times if timing else self.routes
        for position in self.positions.get((timing, station), ()):
            rule = rules[position][2]
            if not rule.applies(fields, step or rule.from_step or 0):
                continue
            if isinstance(rule, TimeRule) and rule.resources and resource not in rule.resources:
                continue
            return position if step or not (rule.from_step or rule.to_step) else -1
        return -1


def place_in(visits: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The visits with a `station` column, by a model's stations. None is left out.

    A resource that serves several stations, or that the model lacks, is where its operation is.
    """
    homes = Counter(name for station in model.stations for name in station.resources)
    home = {name: station.name for station in model.stations for name in station.resources}
    station = visits["resource"].map(lambda name: home.get(name, name)).astype(object)
    has_one_home = visits["resource"].isin([name for name in homes if homes[name] == 1])
    by_operation = visits["operation"].astype(object).map(model.station_of_operations())
    station = station.mask(
        ~has_one_home & visits["resource"].notna() & by_operation.notna(), by_operation
    )
    station = station.fillna(visits["queue"].astype(object)).fillna("")
    return visits.assign(station=station.astype("category"))
