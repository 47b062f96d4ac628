"""Turns expressions into the instructions that `_kernel.evaluate` runs.

The compiler calls `Assembler.assemble` for each guard, delay, rank and colour update of a net. The
instructions work on one running value, the *accumulator*. Each is a *step*: it has an `op` that
gives a value, may `combine` that with the accumulator, and names the `next` step. So
``colour("due") - now()`` is two steps: COLOUR, and then NOW combined by SUBTRACT.

The `_emit` methods return the steps with which their code may end. The caller fills in their
`next`, once it knows what follows.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

from petri_sim._distributions import Distribution
from petri_sim._expressions import Expression, Value, as_expression
from petri_sim._kernel import evaluate as ops
from petri_sim._kernel.layout import NONE
from petri_sim._net import Net, require_known

Step = dict[str, float]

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
    "poisson": ops.POISSON,
}
#: The kinds of expression that read a place, with their instructions.
OF_PLACE = {"count": ops.COUNT, "entered": ops.ENTERED, "changed": ops.CHANGED}
_OF_CLOCK = {"now": ops.NOW, "since": ops.SINCE}
_WITH_TABLE = {
    "pick": ops.PICK,
    "lookup": ops.LOOKUP,
    "working_time": ops.WORKING_TIME,
    "working_time_in_eras": ops.WORKING_TIME_IN_ERAS,
}


def hash_name(name: str) -> int:
    """Return a 64-bit key for a name that is the same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), signed=True)


def _is_small_whole(node: Expression) -> bool:
    return node.kind == "number" and 0 <= node.detail < NONE and node.detail.is_integer()


def _is_negated_colour(node: Expression) -> bool:
    if node.kind != "-" or [part.kind for part in node.operands] != ["number", "colour"]:
        return False
    return node.operands[0].detail == 0 and node.operands[1].detail[1] is None


def _is_one_step(node: Expression) -> bool:
    """Return whether one instruction gives a node's value, without reading the accumulator."""
    if node.kind == "quantile":
        return node.operands[0].kind == "draw" and bool(node.operands[0].detail[1])
    return not node.operands


class Assembler:
    """Collects the instructions, tables and random streams of one net."""

    def __init__(self, net: Net) -> None:
        self.code: list[Step] = []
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
        """Return the position of a colour in a token. Raise a `NetError` if the net lacks it."""
        require_known("colour", name, self._colours)
        return self._colours.index(name)

    def stream(self, name: str) -> int:
        """Return the number of the random stream with this name, which is added if new."""
        return self.streams.setdefault(name, len(self.streams))

    def assemble(self, value: Value | None, owner: str, inputs: Sequence[str] = ()) -> int:
        """Add the code of an expression, and return where it starts in `code`, or NONE for None.

        `owner` is the place or transition that it belongs to, after which unnamed random streams
        are named. `inputs` are that transition's input places. Raise a `NetError` if the expression
        names an unknown colour, place or input.
        """
        if value is None:
            return NONE
        node = as_expression(value)
        if node in self._shared:
            return self._shared[node]
        self._owner, self._inputs, self._private = owner, inputs, False
        start = len(self.code)
        for step in self._emit(node, last=True, depth=0):
            step["next"] = NONE
        if self._private:
            self.private_count += 1
        else:
            self._shared[node] = start
        return start

    def _add(self, op: int, after: Sequence[Step] = (), **fields: float) -> list[Step]:
        """Add an instruction that the steps `after` go on to."""
        self._join(after)
        self.code.append({"op": op, **fields})
        return [self.code[-1]]

    def _join(self, steps: Sequence[Step]) -> None:
        """Make these steps go on to the instruction that is added next."""
        for step in steps:
            step["next"] = len(self.code)

    def _table(self, source: Any) -> tuple[int, int, int]:
        """Store a distribution or an array in `data` once. Return its start, size and family."""
        is_distribution = isinstance(source, Distribution)
        key = source if is_distribution else id(source)
        if key not in self._tables:
            family, values = source._encode() if is_distribution else (0, source.tolist())
            self._tables[key] = (len(self.data), len(values), family)
            self.data.extend(values)
        return self._tables[key]

    def _emit(self, node: Expression, last: bool, depth: int) -> list[Step]:
        """Add code that leaves the node's value in the accumulator, and return its last steps.

        With `last`, that is the value of the whole expression.

        `depth` is the number of values that are on the stack already.
        """
        kind = node.kind
        if kind == "number":
            return self._add(ops.NUMBER, number=node.detail)
        if kind == "colour":
            name, place = node.detail
            if place is None:
                return self._add(ops.COLOUR, a=self.colour(name), number=1)
            require_known("input", place, self._inputs)
            self._private = True
            return self._add(ops.COLOUR_OF, a=self.colour(name), b=self._inputs.index(place) + 1)
        if kind in _OF_CLOCK:
            return self._add(_OF_CLOCK[kind])
        if kind in OF_PLACE:
            require_known("place", node.detail, self.places)
            return self._add(OF_PLACE[kind], a=self.places[node.detail])
        if kind == "draw":
            return self._emit_draw(node)
        if kind == "switch":
            return self._emit_switch(node, last, depth)
        if _is_negated_colour(node):
            ends = self._emit(node.operands[1], False, depth)
            ends[0]["number"] = -1
            return ends
        ends = self._emit(node.operands[0], False, depth)
        if kind in _BINARY:
            return self._emit_right(node, ends, depth)
        if kind == "where":
            return self._emit_where(node, ends, last, depth)
        if _is_one_step(node):
            ends[0]["op"] = ops.SAMPLE
        else:
            ends = self._add(_WITH_TABLE.get(kind, ops.QUANTILE), ends)
        start, size, family = self._table(node.detail)
        ends[0].update(start=start, length=size, family=family)
        return ends

    def _emit_right(self, node: Expression, after: list[Step], depth: int) -> list[Step]:
        """Add the rest of a binary operation, whose left side is in the accumulator."""
        right = node.operands[1]
        if _is_one_step(right):
            self._join(after)
            ends = self._emit(right, False, depth)
        else:
            self._join(self._add(ops.PUSH, after))
            self.stack_size = max(self.stack_size, depth + 1)
            ends = self._add(ops.POP, self._emit(right, False, depth + 1))
        ends[0]["combine"] = _BINARY[node.kind]
        return ends

    def _emit_where(
        self, node: Expression, after: list[Step], last: bool, depth: int
    ) -> list[Step]:
        """Add the rest of a `where`, whose condition is in the accumulator."""
        (jump,), (_, then, otherwise) = self._add(ops.JUMP_IF, after), node.operands
        if otherwise.kind == "number" and otherwise.detail == 0:  # Speed: that is there already.
            jump["a"] = len(self.code)
            return [jump, *self._emit(then, last, depth)]
        (jump["a"], jump["next"]), ends = self._emit_cases([then, otherwise], last, depth)
        return ends

    def _emit_draw(self, node: Expression) -> list[Step]:
        stream, key = node.detail
        if stream is None:
            self._private = True
            self._draws[self._owner] = self._draws.get(self._owner, 0) + 1
            stream = f"{self._owner} draw {self._draws[self._owner]}"
        # -1 marks a draw without a key. A key of one colour uses that colour twice.
        colours = [self.colour(name) for name in key] or [-1]
        return self._add(ops.DRAW, a=self.stream(stream), b=colours[0], c=colours[-1])

    def _emit_cases(
        self, cases: Sequence[Expression], last: bool, depth: int
    ) -> tuple[list[int], list[Step]]:
        """Add code for alternatives. Return where each starts, and the steps they end with."""
        starts: dict[int, int] = {}
        ends = []
        for case in cases:
            if id(case) not in starts:
                starts[id(case)] = len(self.code)
                ends += self._emit(case, last, depth)
        return [starts[id(case)] for case in cases], ends

    def _emit_switch(self, node: Expression, last: bool, depth: int) -> list[Step]:
        """Add a `switch` and its table in `jumps`: the default, then each key from the lowest."""
        on, keys = node.operands[0], node.detail
        low, size = min(keys), max(keys) - min(keys) + 1
        if on.kind == "colour" and on.detail[1] is None:
            (step,) = self._add(ops.SWITCH_COLOUR, c=self.colour(on.detail[0]))
        else:
            (step,) = self._add(ops.SWITCH, self._emit(on, False, depth))
        # Speed: a case that ends the expression with a whole number is held in the table itself.
        cases = node.operands[1:]
        held = {id(case): ~int(case.detail) for case in cases if last and _is_small_whole(case)}
        own, ends = self._emit_cases([case for case in cases if id(case) not in held], last, depth)
        emitted = iter(own)
        default, *starts = (held[id(case)] if id(case) in held else next(emitted) for case in cases)
        table = [default] * (size + 1)
        for key, start in zip(keys, starts, strict=True):
            table[key - low + 1] = start
        step.update(start=len(self.jumps), length=size, number=low)
        self.jumps.extend(table)
        return ends
