"""Turns expressions into the kernel's instructions."""

import hashlib
from collections.abc import Sequence
from typing import Any

from petri_sim._distributions import Distribution
from petri_sim._expressions import Expression, Value, as_expression
from petri_sim._kernel import evaluate as ops
from petri_sim._kernel.layout import NONE
from petri_sim._net import Net, require_known

_BINARY = {
    "+": ops.ADD,
    "-": ops.SUBTRACT,
    "*": ops.MULTIPLY,
    "/": ops.DIVIDE,
    "%": ops.MODULO,
    "**": ops.POWER,
    "min": ops.MINIMUM,
    "max": ops.MAXIMUM,
    "<": ops.LESS,
    "<=": ops.AT_MOST,
    "==": ops.EQUAL,
    "!=": ops.UNEQUAL,
}
OF_PLACE = {"count": ops.COUNT, "entered": ops.ENTERED, "changed": ops.CHANGED}
_OF_CLOCK = {"now": ops.NOW, "since": ops.SINCE}
_WITH_TABLE = {"pick": ops.PICK, "lookup": ops.LOOKUP, "working_time": ops.WORKING_TIME}


def hash_name(name: str) -> int:
    """A key that is the same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


def _is_small_whole(node: Expression) -> bool:
    return node.kind == "number" and 0 <= node.detail < NONE and node.detail.is_integer()


class Assembler:
    """Collects the instructions, tables and random streams of one net."""

    def __init__(self, net: Net) -> None:
        self.code: list[dict[str, float]] = []
        self.data: list[float] = []
        self.jumps: list[int] = []
        self.streams: dict[str, int] = {}
        self.places = {name: index for index, name in enumerate(net.places)}
        self.stack_size = 1
        self._colours = net.colours
        self._tables: dict[Any, tuple[int, int, int]] = {}
        # Code is shared between owners unless it uses one's own inputs or streams.
        self._shared: dict[Expression, int] = {}
        self._private = False
        #: How many expressions could not be shared.
        self.private_count = 0
        self._owner = ""
        self._draws: dict[str, int] = {}
        self._inputs: Sequence[str] = ()

    def colour(self, name: str) -> int:
        require_known("colour", name, self._colours)
        return self._colours.index(name)

    def stream(self, name: str) -> int:
        return self.streams.setdefault(name, len(self.streams))

    def assemble(self, value: Value | None, owner: str, inputs: Sequence[str] = ()) -> int:
        """Add an expression of the place or transition `owner`, and return where it starts."""
        if value is None:
            return NONE
        node = as_expression(value)
        if node in self._shared:
            return self._shared[node]
        self._owner, self._inputs, self._private = owner, inputs, False
        start = len(self.code)
        self._emit(node, last=True, depth=0)
        if self._private:
            self.private_count += 1
        else:
            self._shared[node] = start
        return start

    def _add(self, op: int, last: bool = False, **fields: float) -> dict[str, float]:
        self.code.append({"op": op, "last": last, **fields})
        return self.code[-1]

    def _table(self, source: Any) -> tuple[int, int, int]:
        """Start, size and family of a distribution's or an array's numbers, stored once."""
        is_distribution = isinstance(source, Distribution)
        key = source if is_distribution else id(source)
        if key not in self._tables:
            family, values = source._encode() if is_distribution else (0, source.tolist())
            self._tables[key] = (len(self.data), len(values), family)
            self.data.extend(values)
        return self._tables[key]

    def _emit(self, node: Expression, last: bool, depth: int) -> None:
        """Code that leaves the node's value in the accumulator, and returns it if `last`."""
        kind = node.kind
        if kind == "number":
            self._add(ops.NUMBER, last, number=node.detail)
        elif kind == "colour":
            name, place = node.detail
            if place is None:
                self._add(ops.COLOUR, last, a=self.colour(name))
            else:
                require_known("input", place, self._inputs)
                self._private = True
                self._add(ops.COLOUR_OF, last, a=self.colour(name), b=self._inputs.index(place) + 1)
        elif kind in _OF_CLOCK:
            self._add(_OF_CLOCK[kind], last)
        elif kind in OF_PLACE:
            require_known("place", node.detail, self.places)
            self._add(OF_PLACE[kind], last, a=self.places[node.detail])
        elif kind == "draw":
            self._emit_draw(node, last)
        elif kind in _BINARY:
            self._emit(node.operands[0], False, depth)
            self._add(ops.PUSH)
            self.stack_size = max(self.stack_size, depth + 1)
            self._emit(node.operands[1], False, depth + 1)
            self._add(_BINARY[kind], last)
        elif kind == "where":
            self._emit(node.operands[0], False, depth)
            jump = self._add(ops.JUMP_UNLESS)
            jump["a"] = self._emit_cases(node.operands[1:], last, depth)[1]
        elif kind == "switch":
            self._emit_switch(node, last, depth)
        else:
            self._emit(operand := node.operands[0], False, depth)
            start, size, family = self._table(node.detail)
            if kind == "quantile" and operand.kind == "draw" and operand.detail[1]:
                step = self.code[-1]
                step.update(op=ops.SAMPLE, last=last)
            else:
                step = self._add(_WITH_TABLE.get(kind, ops.QUANTILE), last)
            step.update(start=start, size=size, family=family)

    def _emit_draw(self, node: Expression, last: bool) -> None:
        stream, key = node.detail
        if stream is None:
            self._private = True
            self._draws[self._owner] = self._draws.get(self._owner, 0) + 1
            stream = f"{self._owner} draw {self._draws[self._owner]}"
        colours = [self.colour(name) for name in key] or [NONE]
        self._add(ops.DRAW, last, a=self.stream(stream), b=colours[0], c=colours[-1])

    def _emit_cases(self, cases: Sequence[Expression], last: bool, depth: int) -> list[int]:
        """Code for alternatives that all go on at the same place. Returns where each starts."""
        starts: dict[int, int] = {}
        exits = []
        for case in cases:
            if id(case) not in starts:
                starts[id(case)] = len(self.code)
                self._emit(case, last, depth)
                if not last:
                    exits.append(self._add(ops.JUMP))
        for jump in exits:
            jump["a"] = len(self.code)
        return [starts[id(case)] for case in cases]

    def _emit_switch(self, node: Expression, last: bool, depth: int) -> None:
        on, keys = node.operands[0], node.detail
        low, size = min(keys), max(keys) - min(keys) + 1
        if on.kind == "colour" and on.detail[1] is None:
            step = self._add(ops.SWITCH_COLOUR, c=self.colour(on.detail[0]))
        else:
            self._emit(on, False, depth)
            step = self._add(ops.SWITCH)
        # Speed: a case that ends the expression with a whole number is held in the table itself.
        cases = node.operands[1:]
        held = {id(case): ~int(case.detail) for case in cases if last and _is_small_whole(case)}
        emitted = iter(self._emit_cases([c for c in cases if id(c) not in held], last, depth))
        default, *starts = (held[id(c)] if id(c) in held else next(emitted) for c in cases)
        table = [default] * (size + 1)
        for key, start in zip(keys, starts, strict=True):
            table[key - low + 1] = start
        step.update(start=len(self.jumps), size=size, number=low)
        self.jumps.extend(table)
