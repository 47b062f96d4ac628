"""Turns a `Net` into the flat arrays that the kernel runs on, with no tokens in them yet.

`Simulation` calls `compile_net` once. It numbers the transitions in firing order, has the
`Assembler` translate their expressions, and works out which changes of a place concern which
transitions. It also sets the flags that let the kernel take short cuts, such as `single`, `plain`
and `heir`. `_kernel/layout.py` explains every field.

- A *row* is one record of an array. It is a dict here, in which a missing field is 0.
- *Rivals* are transitions that compete by rank and weight. See `Net.transition`.
- A *gate* is a threshold on a place: an inhibitor arc, a read arc, or an input after the first.
- To *wake* a transition is to mark it as worth a look, because it may have become enabled.
"""

import math
from collections import defaultdict
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from petri_sim._assembler import OF_PLACE, Assembler, hash_name
from petri_sim._errors import NetError
from petri_sim._expressions import OF_TIME, Expression, Value, as_expression
from petri_sim._kernel import layout
from petri_sim._kernel.evaluate import COLOUR_OF
from petri_sim._kernel.layout import NONE, Array, State
from petri_sim._net import Branch, Gauge, Net, Output, Place, Transition

Row = dict[str, float]
# As a place's `wake_up_to`: every further ready token wakes its transitions.
_ALWAYS = 2**31 - 1
# The fields of a transition that decide which first token it takes.
_CHOOSING = ("guard", "condition", "single", "peeks")
# An output that discards its token.
_NOWHERE: Row = {"place": NONE, "selector": NONE}
# Speed: a short run records its firings without having to stop for room.
_FIRST_RECORDS = 32


def compile_net(net: Net, recorded: Container[str]) -> tuple[State, tuple[str, ...]]:
    """Return the arrays for a net, and its transitions' names in the kernel's order.

    The firings of the `recorded` transitions go into the trace. Raise a `NetError` if an expression
    or an arc names an unknown colour, place or input.
    """
    compiler = _Compiler(net, recorded)
    for rivals in _firing_order(net):
        compiler.add_rivals(rivals)
    for gauge in net.gauges.values():
        compiler.add_gauge(gauge)
    # Places come last: their rows list the transitions and gauges that depend on them.
    for place in net.places.values():
        compiler.add_place(place)
    return compiler.state(), tuple(compiler.names)


def _firing_order(net: Net) -> list[list[Transition]]:
    """Return the groups of rivals, by priority and then by first member. Most have one member."""
    transitions = list(net.transitions.values())
    # A union-find: each group is led by the member that was added to the net first.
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
    """Return the constant that an update adds to its own colour, or None if it does more."""
    node = as_expression(value)
    if node.kind == "+" and [part.kind for part in node.operands] == ["colour", "number"]:
        own, number = node.operands
        return number.detail if own.detail == (name, None) else None
    return None


def _wake_rows(transitions: Iterable[int]) -> Iterator[Row]:
    """Yield a set of numbers as bits: a mask for each 64-bit word that holds any of them."""
    masks: dict[int, int] = defaultdict(int)
    for index in transitions:
        masks[index >> 6] |= 1 << (index & 63)
    for word, mask in masks.items():
        # The mask is stored as a signed number, so with its top bit set it must be negative.
        yield {"word": word, "mask": mask - (mask >> 63 << 64)}


def summary_of(words: Array) -> Array:
    """Return a state's `groups`: a bit for each of its `words` with a transition worth a look."""
    groups = np.zeros((len(words) + 63) >> 6, np.int64)
    for row in _wake_rows(np.flatnonzero(words["awake"] & words["open"]).tolist()):
        groups[int(row["word"])] = row["mask"]
    return groups


def _changes_with_time(discipline: str | Expression) -> bool:
    """Return whether a token's rank in a queue can change while it waits."""
    moving = (*OF_TIME, *OF_PLACE)
    return not isinstance(discipline, str) and any(p.kind in moving for p in discipline.walk())


def _parts(value: Expression | None) -> list[Expression]:
    return [] if value is None else list(value.walk())


def _split(guard: Expression | None) -> tuple[Expression | None, Expression | None]:
    """Return a guard as two that must both hold, of which the first looks at no token.

    Either may be None. Speed: the first is tested once, and not for each token in the queue.
    """

    def is_blind(node: Expression | None) -> bool:
        return not any(part.kind in ("colour", "since", "draw") for part in _parts(node))

    if guard is None or is_blind(guard):
        return guard, None
    # ``a & b`` is held as ``where(a, b, 0)``.
    if guard.kind == "where":
        first, second, otherwise = guard.operands
        if otherwise.kind == "number" and otherwise.detail == 0 and is_blind(first):
            return first, second
    return None, guard


def _counts(transition: Transition) -> bool:
    """Return whether a transition's one input is guarded by just ``colour <= entered(place)``."""
    if transition.guard is None or transition.guard.kind != "<=" or len(transition.inputs) != 1:
        return False
    due, done = transition.guard.operands
    return (due.kind, done.kind) == ("colour", "entered") and due.detail[1] is None


def _draws_in_turn(discipline: str | Expression) -> bool:
    """Return whether ranking a token uses up a random number."""
    parts = [] if isinstance(discipline, str) else discipline.walk()
    return any(part.kind == "draw" and not part.detail[1] for part in parts)


class _Compiler:
    """Collects the rows of each array. Add transitions, gauges and places, then call `state`."""

    def __init__(self, net: Net, recorded: Container[str]) -> None:
        self.net, self.recorded = net, recorded
        self.assembler = Assembler(net)
        self.names: list[str] = []
        self.rows: dict[str, list[Row]] = defaultdict(list)
        # Row i is kept for a copy of the last output of transition i.
        self.rows["outputs"] = [_NOWHERE] * len(net.transitions)
        # By place and by the name of a range in `layout.PLACE`: transitions to wake, and gates.
        self.watchers: dict[tuple[str, str], set[int]] = defaultdict(set)
        self.gates: dict[tuple[str, str], list[Row]] = defaultdict(list)
        self.claims: dict[str, list[Row]] = defaultdict(list)
        self.wake_up_to: dict[str, int] = defaultdict(int)
        self.reranked = {n for n, each in net.places.items() if _changes_with_time(each.discipline)}
        # Speed: equal lists of updates share their rows, as do the users of one branch.
        self.updates: dict[tuple[tuple[int, int, float], ...], int] = {}
        self.branches: dict[Branch, Row] = {}

    def add_rivals(self, rivals: list[Transition]) -> None:
        """Add one group of rivals, or a lone transition, as the next in firing order."""
        rows = []
        for transition in rivals:
            try:
                rows.append(self._transition(transition))
            except NetError as error:
                raise NetError(f"Transition {transition.name!r}: {error}") from None
            self.names.append(transition.name)
        kinds: dict[Hashable, int] = {}
        for transition, row in zip(rivals, rows, strict=True):
            kind = kinds.setdefault(self._kind(transition, row) if rivals[1:] else 0, len(kinds))
            self.rows["rivals"].append({**row, "kind": kind})
        shared: Row = {"rivals_end": len(self.names), "alike": len(kinds) == 1}
        if len(rivals) > 1:
            shared["stream"] = self.assembler.stream(f"rivals of {rivals[0].name}")
        self.rows["transitions"] += [row | shared for row in rows]

    def _kind(self, transition: Transition, row: Row) -> Hashable:
        """Return a key shared by rivals that, with their gates open, take the same first token."""
        later = transition.inputs[1:]
        if any(arc.match or arc.place in self.reranked for arc in later) or (
            row["peeks"]
            and any(
                part.kind == "colour" and part.detail[1]
                for part in _parts(transition.guard) + _parts(transition.rank)
            )
        ):
            return transition.name
        return transition.inputs[:1], len(later), *map(row.get, _CHOOSING)

    @staticmethod
    def _room(transition: Transition) -> int:
        """Return a bound on the tokens that one firing takes, and on those it makes."""
        taken = max(1, sum(arc.up_to or arc.count for arc in transition.inputs))
        return max(taken, sum(arc.count or taken for arc in transition.outputs))

    def _assemble(self, value: Value | None, transition: Transition) -> int:
        inputs = [arc.place for arc in transition.inputs]
        return self.assembler.assemble(value, f"transition {transition.name}", inputs)

    def _transition(self, transition: Transition) -> Row:
        """Add a transition's arcs and expressions, and return its own row."""
        places, code_start = self.assembler.places, len(self.assembler.code)
        condition, guard = _split(transition.guard)
        row: Row = {"place": places[transition.inputs[0].place] if transition.inputs else NONE}
        row["condition"] = self._assemble(condition, transition)
        row["guard"] = self._assemble(guard, transition)
        row["delay"] = self._assemble(transition.delay, transition)
        rank = transition.rank
        row.update(weight=transition.weight or 1.0, rank=self._assemble(rank, transition))
        row["idle"] = places[rank.detail] if rank is not None and rank.kind == "changed" else NONE
        outputs = self._outputs(transition)
        row["outputs"] = len(self.rows["outputs"])
        self.rows["outputs"] += outputs
        row["outputs_end"] = len(self.rows["outputs"])
        self.rows["outputs"][len(self.names)] = outputs[-1]
        row["recorded"] = transition.name in self.recorded
        row["extras"] = row["recorded"] or len(outputs) > 1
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
        row["single"] = (
            [arc["most"] for arc in inputs] == [1]
            and all(arc["copies"] in (1, NONE) for arc in outputs)
            and outputs[-1]["moves"]
        )
        row["plain"] = (
            row["single"]
            and transition.guard is None
            and transition.inputs[0].match is None
            and not row["peeks"]
            and transition.inputs[0].place not in self.reranked
        )
        row["firm"] = (
            row["single"]
            and guard is not None
            and not any(part.kind in (*OF_PLACE, "draw") for part in _parts(guard))
            and not row["peeks"]
        )
        self._watch(transition, guard is not None)
        return row

    def _branch(self, arc: Branch, transition: Transition) -> Row:
        """Add a branch's options, and return its row. A constant selector gives a plain output."""
        if arc in self.branches:
            return dict(self.branches[arc])
        selector = as_expression(arc.selector)
        if selector.kind == "number" and selector.detail in range(len(arc.options)):
            return dict(self._target(arc.options[int(selector.detail)], transition))
        private = self.assembler.private_count
        options = [self._target(option, transition) for option in arc.options]
        row: Row = {"options": len(self.rows["outputs"])}
        self.rows["outputs"] += options
        row["options_end"] = len(self.rows["outputs"])
        row["selector"] = self._assemble(arc.selector, transition)
        if self.assembler.private_count == private:
            self.branches[arc] = dict(row)
        return row

    def _outputs(self, transition: Transition) -> list[Row]:
        """Return the rows of a transition's outputs. With none, it gets one that leads nowhere."""
        sources = [arc.place for arc in transition.inputs]
        rows = [] if transition.outputs else [{**_NOWHERE, "source": 0, "copies": NONE}]
        for arc in transition.outputs:
            if isinstance(arc, Branch):
                row = self._branch(arc, transition)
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
        """Return the row of one output, and add its colour updates. None discards the token."""
        if arc is None:
            return _NOWHERE
        updates = []
        for name, value in arc.set.items():
            increment = _increment(name, value)
            code = self._assemble(value, transition) if increment is None else NONE
            updates.append((self.assembler.colour(name), code, increment or 0.0))
        sets = self.rows["sets"]
        if (key := tuple(updates)) not in self.updates:
            self.updates[key] = len(sets)
            sets += [{"colour": c, "value": code, "increment": step} for c, code, step in updates]
        return {
            "place": self.assembler.places[arc.place],
            "selector": NONE,
            "sets": self.updates[key],
            "sets_end": self.updates[key] + len(updates),
            "delay": self._assemble(arc.delay, transition),
        }

    def _watch(self, transition: Transition, picks: bool) -> None:
        """Note the places whose changes may enable or disable a transition.

        `picks` says that its guard looks at the tokens, so that any new one might be the right one.
        """
        index, inputs = len(self.names), transition.inputs
        selective = picks or any(arc.match for arc in inputs)
        for position, arc in enumerate(inputs if selective else inputs[:1]):
            self.watchers[arc.place, "on_ready" if position else "takers"].add(index)
            up_to = _ALWAYS if selective else arc.count
            self.wake_up_to[arc.place] = max(self.wake_up_to[arc.place], up_to)
        needs = [*((arc.place, arc.count) for arc in inputs[1:]), *transition.reads.items()]
        for kind, limits in (("supplies", needs), ("inhibits", transition.inhibitors.items())):
            for place, limit in limits:
                self.gates[place, kind].append({"limit": limit, "transition": index})
        self.rows["tallies"].append({"unmet": len(needs), "refused": -math.inf})
        for part in _parts(transition.guard):
            if part.kind in OF_PLACE:
                self.watchers[part.detail, "on_enter"].add(index)
                if part.kind != "entered":
                    self.watchers[part.detail, "on_leave"].add(index)
            elif part.kind == "colour" and part.detail[1] is not None:
                self.watchers[part.detail[1], "on_leave"].add(index)

    def add_gauge(self, gauge: Gauge) -> None:
        """Add a row for each of a gauge's shares, and note which places count towards it."""
        first = len(self.rows["shares"])
        whole = {"units": gauge.units, "shares": first, "shares_end": first + len(gauge.shares)}
        for share, weights in enumerate(gauge.shares.values(), first):
            self.rows["shares"].append({})
            for place, weight in weights.items():
                self.claims[place].append({**whole, "share": share, "weight": weight})

    def add_place(self, place: Place) -> None:
        """Add a place, with the transitions that it wakes and the gates that it opens or shuts."""
        name, wakes, gates = place.name, self.rows["wakes"], self.rows["gates"]
        row: Row = {"head": NONE, "tail": NONE, "must_empty": place.must_empty}
        if isinstance(place.discipline, str):
            row["discipline"] = layout.LIFO if place.discipline == "lifo" else layout.FIFO
        else:
            row["discipline"] = layout.RERANKED if name in self.reranked else layout.RANKED
            try:
                row["rank"] = self.assembler.assemble(place.discipline, f"place {name}")
            except NetError as error:
                raise NetError(f"Place {name!r}: {error}") from None
        for event in ("takers", "on_ready", "on_enter", "on_leave"):
            row[event] = len(wakes)
            if (name, event) in self.watchers:
                wakes += _wake_rows(sorted(self.watchers[name, event]))
        for kind in ("inhibits", "supplies"):
            row[kind] = len(gates)
            gates += self.gates.get((name, kind), ())
        row.update(wakes_end=len(wakes), gates_end=len(gates), wake_up_to=self.wake_up_to[name])
        self._allow_alarm(name)
        claims, own = self.rows["claims"], self.claims.get(name, [])
        self.rows["claims_of"].append({"start": len(claims), "end": len(claims) + len(own)})
        claims += own
        row["watched"] = row["on_enter"] < len(wakes) or row["supplies"] < len(gates) or bool(own)
        row["heir"] = heir = self._heir(place)
        unnoticed = not row["watched"] and row["inhibits"] == len(gates)
        row["relay"] = self._relay(heir) if heir != NONE and unnoticed else NONE
        self.rows["places"].append(row)

    def _allow_alarm(self, place: str) -> None:
        """Set `counts` on a transition that alone waits for a place's count of entries to rise.

        The kernel then lets it sleep until the count that it waits for is reached.
        """
        watchers = self.watchers.get((place, "on_enter"), ())
        if len(watchers) == 1:
            (index,) = watchers
            own = self.net.transitions[self.names[index]]
            self.rows["transitions"][index]["counts"] = own.weight is None and _counts(own)

    def _relay(self, index: int) -> float:
        """Return where an ungated transition puts a token, if it does nothing else; or NONE."""
        row, arc = self.rows["transitions"][index], self.rows["outputs"][index]
        own = self.net.transitions[self.names[index]]
        if own.inhibitors or own.reads or row["extras"] or arc.get("sets") != arc.get("sets_end"):
            return NONE
        codes = (row["delay"], arc.get("delay"), arc["selector"])
        return arc["place"] if all(code == NONE for code in codes) else NONE

    def _heir(self, place: Place) -> int:
        """Return the transition that can be handed a token without its queueing first, or NONE."""
        takers = self.watchers.get((place.name, "takers"), ())
        wanted = (place.name, "on_ready") in self.watchers or (place.name, "supplies") in self.gates
        if len(takers) != 1 or wanted or _draws_in_turn(place.discipline):
            return NONE
        (index,), rows = takers, self.rows["transitions"]
        alone = rows[index]["rivals_end"] == index + 1 and (
            index == 0 or rows[index - 1]["rivals_end"] == index
        )
        return index if alone and rows[index]["plain"] else NONE

    def _words(self) -> tuple[Array, Array]:
        """Return the first `words` and `groups`: only transitions without inputs are awake."""
        rows = self.rows
        words = np.zeros((len(self.names) >> 6) + 1, layout.WORD)
        chosen = {
            "awake": [n for n, row in enumerate(rows["transitions"]) if row["place"] == NONE],
            "open": [n for n, row in enumerate(rows["tallies"]) if not row["unmet"]],
        }
        for field, transitions in chosen.items():
            # One more bit, after the last transition's, ends the kernel's search for a set bit.
            for row in _wake_rows([*transitions, len(self.names)]):
                words[field][int(row["word"])] = row["mask"]
        return words, summary_of(words)

    def state(self) -> State:
        """Return all that has been added, as the kernel's arrays."""
        rows, assembler, colours = self.rows, self.assembler, len(self.net.colours)
        inputs = max([1, *(len(each.inputs) for each in self.net.transitions.values())])
        room = max([1, *map(self._room, self.net.transitions.values())])
        rivals = max([1, *(row["rivals_end"] - n for n, row in enumerate(rows["transitions"]))])
        reserved = np.zeros(inputs + 1, layout.TOKEN)
        reserved["place"] = NONE
        witness = next((n for n, row in enumerate(rows["places"]) if row["must_empty"]), NONE)
        clock = {"free": NONE, "fault": NONE, "room": room, "colours": colours, "witness": witness}
        words, groups = self._words()
        streams = [{"name": hash_name(name)} for name in assembler.streams]
        return State(
            transitions=_array(rows["transitions"], layout.TRANSITION),
            rivals=_array(rows["rivals"], layout.RIVAL),
            gates=_array(rows["gates"], layout.GATE),
            inputs=_array(rows["inputs"], layout.INPUT),
            outputs=_array(rows["outputs"], layout.OUTPUT),
            sets=_array(rows["sets"], layout.SET),
            wakes=_array(rows["wakes"], layout.WAKE),
            code=_array(assembler.code, layout.INSTRUCTION),
            jumps=np.array(assembler.jumps, dtype=np.int32),
            data=np.array(assembler.data, dtype=float),
            claims=_array(rows["claims"], layout.CLAIM),
            claims_of=_array(rows["claims_of"], layout.SPAN),
            feed=np.zeros((0, layout.FEED_COLOURS + colours)),
            clock=_array([clock], layout.CLOCK),
            places=_array(rows["places"], layout.PLACE),
            tallies=_array(rows["tallies"], layout.TALLY),
            shares=_array(rows["shares"], layout.SHARE),
            streams=_array(streams, layout.STREAM),
            tokens=reserved,
            colours=np.zeros((len(reserved), colours)),
            heap=_array([{"time": math.inf}] * (len(reserved) + 4), layout.DUE),
            words=words,
            groups=groups,
            taken=np.zeros(room, np.int32),
            spans=np.zeros(inputs, layout.SPAN),
            ties=np.zeros(int(rivals), layout.TIE),
            leads=np.zeros(int(rivals), layout.LEAD),
            stack=np.zeros(assembler.stack_size),
            trace=np.zeros((room + _FIRST_RECORDS, layout.TRACE_COLOURS + colours)),
        )
