"""Turns a net into the kernel's arrays, with an empty marking."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from petri_sim._assembler import OF_PLACE, Assembler, hash_name
from petri_sim._errors import NetError
from petri_sim._expressions import Expression, Value, as_expression
from petri_sim._kernel import layout
from petri_sim._kernel.evaluate import COLOUR_OF
from petri_sim._kernel.layout import NONE, Array, State
from petri_sim._net import Branch, Net, Output, Place, Transition

Row = dict[str, float]
_ALWAYS = 2**31 - 1
# Speed: a short run records its firings without having to stop for room.
_FIRST_RECORDS = 32


def compile_net(net: Net) -> tuple[State, tuple[str, ...]]:
    """The arrays for a net, and its transitions' names in the kernel's order."""
    compiler = _Compiler(net)
    for rivals in _firing_order(net):
        compiler.add_rivals(rivals)
    for place in net.places.values():
        compiler.add_place(place)
    return compiler.state(), tuple(compiler.names)


def _firing_order(net: Net) -> list[list[Transition]]:
    """Groups of rivals, by priority and then by their first member. Most have one member."""
    transitions = list(net.transitions.values())
    leaders = list(range(len(transitions)))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    first_user: dict[tuple[int, str], int] = {}
    for index, transition in enumerate(transitions):
        if transition.weight is not None:
            for place in [*(arc.place for arc in transition.inputs), *transition.inhibitors]:
                other = first_user.setdefault((transition.priority, place), index)
                low, high = sorted((leader(index), leader(other)))
                leaders[high] = low
    groups = defaultdict(list)
    for index, transition in enumerate(transitions):
        groups[leader(index)].append(transition)
    return sorted(groups.values(), key=lambda rivals: -rivals[0].priority)


def _array(rows: Sequence[Mapping[str, float]], dtype: np.dtype[Any]) -> Array:
    names = dtype.names or ()
    zeros = [0] * len(names)
    return np.array([tuple(map(row.get, names, zeros)) for row in rows], dtype=dtype)


def _increment(name: str, value: Value) -> float | None:
    """The constant that an update adds to its own colour, if that is all it does."""
    node = as_expression(value)
    if node.kind == "+" and [part.kind for part in node.operands] == ["colour", "number"]:
        own, number = node.operands
        return number.detail if own.detail == (name, None) else None
    return None


def _wake_rows(transitions: Iterable[int]) -> Iterator[Row]:
    masks: dict[int, int] = defaultdict(int)
    for index in transitions:
        masks[index >> 6] |= 1 << (index & 63)
    for word, mask in masks.items():
        yield {"word": word, "mask": mask - (mask >> 63 << 64)}


def _changes_with_time(discipline: str | Expression) -> bool:
    moving = ("now", "working_time", *OF_PLACE)
    return not isinstance(discipline, str) and any(p.kind in moving for p in discipline.walk())


class _Compiler:
    def __init__(self, net: Net) -> None:
        self.net = net
        self.assembler = Assembler(net)
        self.names: list[str] = []
        self.rows: dict[str, list[Row]] = defaultdict(list)
        # For each place, the transitions that an event there may enable.
        self.watchers: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.wake_up_to: dict[str, int] = defaultdict(int)

    def add_rivals(self, rivals: list[Transition]) -> None:
        end = len(self.names) + len(rivals)
        room = max(self._room(transition) for transition in rivals)
        for transition in rivals:
            try:
                row = self._transition(transition)
            except NetError as error:
                raise NetError(f"Transition {transition.name!r}: {error}") from None
            self._watch(transition)
            self.rows["transitions"].append({**row, "rivals_end": end, "room": room})
            self.names.append(transition.name)

    @staticmethod
    def _room(transition: Transition) -> int:
        """A bound on the tokens that one firing takes, and on those it makes."""
        taken = max(1, sum(arc.up_to or arc.count for arc in transition.inputs))
        return max(taken, sum(arc.count or taken for arc in transition.outputs))

    def _assemble(self, value: Value | None, transition: Transition) -> int:
        inputs = [arc.place for arc in transition.inputs]
        return self.assembler.assemble(value, f"transition {transition.name}", inputs)

    def _transition(self, transition: Transition) -> Row:
        checks, places = self.rows["checks"], self.assembler.places
        row: Row = {"checks": len(checks), "weight": transition.weight or 1.0}
        needs = [*((arc.place, arc.count) for arc in transition.inputs), *transition.reads.items()]
        checks += [{"place": places[name], "limit": limit} for name, limit in needs]
        row["inhibitors"] = len(checks)
        checks += [{"place": places[name], "limit": n} for name, n in transition.inhibitors.items()]
        row["checks_end"] = len(checks)

        code_start = len(self.assembler.code)
        for part in ("guard", "delay", "rank"):
            row[part] = self._assemble(getattr(transition, part), transition)
        if transition.weight is not None:
            row["stream"] = self.assembler.stream(f"rivals of {transition.name}")
        outputs = self._outputs(transition)
        row["outputs"] = len(self.rows["outputs"])
        self.rows["outputs"] += outputs
        row["outputs_end"] = len(self.rows["outputs"])
        row["peeks"] = any(step["op"] == COLOUR_OF for step in self.assembler.code[code_start:])

        moved = {output["source"] for output in outputs if output["moves"]}
        inputs: list[Row] = [
            {
                "place": places[arc.place],
                "least": arc.count,
                "most": arc.up_to or arc.count,
                "match": NONE if arc.match is None else self.assembler.colour(arc.match),
                "moved": position in moved,
            }
            for position, arc in enumerate(transition.inputs)
        ]
        row["inputs"] = len(self.rows["inputs"])
        self.rows["inputs"] += inputs
        row["inputs_end"] = len(self.rows["inputs"])
        row["plain"] = (
            [arc["most"] for arc in inputs] == [1]
            and transition.guard is None
            and not row["peeks"]
            and not _changes_with_time(self.net.places[transition.inputs[0].place].discipline)
        )
        return row

    def _outputs(self, transition: Transition) -> list[Row]:
        sources = [arc.place for arc in transition.inputs]
        rows = []
        for arc in transition.outputs:
            if isinstance(arc, Branch):
                options = [self._target(option, transition) for option in arc.options]
                row: Row = {"options": len(self.rows["outputs"])}
                self.rows["outputs"] += options
                row["options_end"] = len(self.rows["outputs"])
                row["selector"] = self._assemble(arc.selector, transition)
            else:
                row = self._target(arc, transition)
            row["source"] = 0 if arc.source is None else sources.index(arc.source)
            row["copies"] = arc.count or NONE
            rows.append(row)
        # Speed: the last output to use an input's tokens takes them over instead of copying.
        last_user = {row["source"]: row for row in rows}
        for row in rows:
            is_last = last_user[row["source"]] is row
            row["moves"] = bool(sources) and is_last and row["copies"] == NONE
        return rows

    def _target(self, arc: Output | None, transition: Transition) -> Row:
        if arc is None:
            return {"place": NONE}
        sets = self.rows["sets"]
        row: Row = {"place": self.assembler.places[arc.place], "selector": NONE, "sets": len(sets)}
        for name, value in arc.set.items():
            increment = _increment(name, value)
            code = self._assemble(value, transition) if increment is None else NONE
            colour = self.assembler.colour(name)
            sets.append({"colour": colour, "value": code, "increment": increment or 0.0})
        return {**row, "sets_end": len(sets), "delay": self._assemble(arc.delay, transition)}

    def _watch(self, transition: Transition) -> None:
        index = len(self.names)
        selective = transition.guard is not None or any(arc.match for arc in transition.inputs)
        for arc in transition.inputs:
            self._wake_when_ready(index, arc.place, _ALWAYS if selective else arc.count)
        for place, limit in transition.reads.items():
            self._wake_when_ready(index, place, limit)
        for place in transition.inhibitors:
            self.watchers[place, "on_leave"].add(index)
        for part in transition.guard.walk() if transition.guard is not None else ():
            if part.kind in OF_PLACE:
                self.watchers[part.detail, "on_enter"].add(index)
                self.watchers[part.detail, "on_leave"].add(index)
            elif part.kind == "colour" and part.detail[1] is not None:
                self.watchers[part.detail[1], "on_leave"].add(index)

    def _wake_when_ready(self, index: int, place: str, up_to: int) -> None:
        self.watchers[place, "on_ready"].add(index)
        self.wake_up_to[place] = max(self.wake_up_to[place], up_to)

    def add_place(self, place: Place) -> None:
        row: Row = {"head": NONE, "tail": NONE, "must_empty": place.must_empty}
        if isinstance(place.discipline, str):
            row["discipline"] = layout.LIFO if place.discipline == "lifo" else layout.FIFO
        else:
            moving = _changes_with_time(place.discipline)
            row["discipline"] = layout.RERANKED if moving else layout.RANKED
            try:
                row["rank"] = self.assembler.assemble(place.discipline, f"place {place.name}")
            except NetError as error:
                raise NetError(f"Place {place.name!r}: {error}") from None
        wakes = self.rows["wakes"]
        for event in ("on_enter", "on_ready", "on_leave"):
            row[event] = len(wakes)
            wakes += _wake_rows(sorted(self.watchers[place.name, event]))
        row.update(on_leave_end=len(wakes), wake_up_to=self.wake_up_to[place.name])
        self.rows["places"].append(row)

    def state(self) -> State:
        rows, assembler, colours = self.rows, self.assembler, len(self.net.colours)
        inputs = max([1, *(len(each.inputs) for each in self.net.transitions.values())])
        room = int(max([1, *(row["room"] for row in rows["transitions"])]))
        reserved = np.zeros(inputs + 1, layout.TOKEN)
        reserved["place"] = NONE
        drains = any(place.must_empty for place in self.net.places.values())
        awake = [row["mask"] for row in _wake_rows(range(len(self.names)))]
        streams = [{"name": hash_name(name)} for name in assembler.streams]
        return State(
            checks=_array(rows["checks"], layout.CHECK),
            inputs=_array(rows["inputs"], layout.INPUT),
            outputs=_array(rows["outputs"], layout.OUTPUT),
            sets=_array(rows["sets"], layout.SET),
            wakes=_array(rows["wakes"], layout.WAKE),
            code=_array(assembler.code, layout.INSTRUCTION),
            data=np.array(assembler.data, dtype=float),
            feed=np.zeros((0, layout.FEED_COLOURS + colours)),
            clock=_array([{"free": NONE, "drains": drains}], layout.CLOCK),
            places=_array(rows["places"], layout.PLACE),
            transitions=_array(rows["transitions"], layout.TRANSITION),
            streams=_array(streams, layout.STREAM),
            tokens=reserved,
            colours=np.zeros((len(reserved), colours)),
            heap=np.zeros(len(reserved), layout.DUE),
            awake=np.array(awake, dtype=np.int64),
            awake_words=np.array([row["mask"] for row in _wake_rows(range(len(awake)))], np.int64),
            taken=np.zeros(room, np.uint32),
            spans=np.zeros((inputs, 2), np.uint32),
            stack=np.zeros(assembler.stack_size),
            trace=np.zeros((room + _FIRST_RECORDS, layout.TRACE_COLOURS + colours)),
        )
