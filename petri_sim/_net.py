"""A timed coloured Petri net: the static structure, apart from any run of it.

`Net` collects places, transitions and gauges, and checks each as it is added. `Input`, `Output` and
`Branch` are the arcs of a transition. A token's *colours* are the named numbers that it carries. It
is *ready* once its delay has passed, and only then can it be taken. A transition's *first token* is
the first that it takes from its first input.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from difflib import get_close_matches
from numbers import Integral
from typing import Any, NamedTuple

from petri_sim._errors import NetError
from petri_sim._expressions import OF_TIME, Expression, Value, as_expression, draw


class Token(NamedTuple):
    """A token: its colours (zero where not named), and when it is ready (None: at once)."""

    colours: Mapping[str, float] = {}
    ready: float | None = None


@dataclass(frozen=True)
class Input:
    """An arc that takes `count` tokens; with `up_to`, as many more as there are, up to that.

    With `match`, it takes only tokens that have that colour in common with the transition's first
    token: a join on a later input, a batch of one kind on the first.
    """

    place: str
    count: int = 1
    _: KW_ONLY
    up_to: int | None = None
    match: str | None = None


@dataclass(frozen=True, eq=False)
class Output:
    """An arc that passes on every token taken from the input `source` (by default, the first).

    With `count` it makes that many copies of the first such token instead. The updates in `set`
    are applied in order. `delay`, evaluated after them, replaces the transition's delay.
    """

    place: str
    count: int | None = None
    _: KW_ONLY
    source: str | None = None
    set: Mapping[str, Value] = field(default_factory=dict)
    delay: Value | None = None


@dataclass(frozen=True, eq=False)
class Branch:
    """Sends each token along ``options[selector]``, or nowhere if that option is None.

    `count` and `source` are as for `Output`; those of the options are not used.
    """

    selector: Value
    options: Sequence[Output | None]
    count: int | None = None
    _: KW_ONLY
    source: str | None = None


@dataclass(frozen=True, eq=False)
class Place:
    """A place, as made by `Net.place`."""

    name: str
    tokens: tuple[Token, ...]
    discipline: str | Expression
    must_empty: bool


@dataclass(frozen=True, eq=False)
class Transition:
    """A transition, as made by `Net.transition`."""

    name: str
    inputs: tuple[Input, ...]
    outputs: tuple[Output | Branch, ...]
    inhibitors: Mapping[str, int]
    reads: Mapping[str, int]
    guard: Expression | None
    delay: Expression | None
    priority: int
    weight: float | None
    rank: Expression | None

    def targets(self) -> Iterator[Output]:
        """Yield every output, with the options of each branch in place of the branch."""
        for arc in self.outputs:
            yield from filter(None, arc.options) if isinstance(arc, Branch) else [arc]


@dataclass(frozen=True, eq=False)
class Gauge:
    """A gauge, as made by `Net.gauge`."""

    units: int
    shares: Mapping[str, Mapping[str, int]]


class Net:
    """A timed coloured Petri net. Every token has one number for each of `colours`."""

    def __init__(self, colours: Sequence[str] = ()) -> None:
        if isinstance(colours, str) or len(set(colours)) < len(colours):
            raise NetError(f"colours must be a list of different names, got {colours!r}.")
        self.colours = tuple(colours)
        self.places: dict[str, Place] = {}
        self.transitions: dict[str, Transition] = {}
        self.gauges: dict[str, Gauge] = {}

    def place(
        self,
        name: str,
        tokens: int | Iterable[Token] = 0,
        *,
        discipline: str | Expression = "fifo",
        must_empty: bool = False,
    ) -> str:
        """Add a place and return its name.

        `discipline` orders the ready tokens: ``"fifo"``, ``"lifo"``, ``"random"``, or an
        expression whose lowest value goes first. A run without an end time is over when all
        `must_empty` places are empty, and has deadlocked if they cannot become so.

        Raise a `NetError` if the name is taken, or if the discipline is unknown.
        """
        if name in self.places:
            raise NetError(f"There is already a place {name!r}.")
        if isinstance(discipline, str):
            require_known("discipline", discipline, ("fifo", "lifo", "random"))
            discipline = draw() if discipline == "random" else discipline
        self.places[name] = Place(name, as_tokens(tokens, name), discipline, must_empty)
        return name

    def transition(
        self,
        name: str,
        inputs: str | Input | Iterable[str | Input] = (),
        outputs: str | Output | Branch | Iterable[str | Output | Branch] = (),
        *,
        inhibitors: Mapping[str, int] | None = None,
        reads: Mapping[str, int] | None = None,
        guard: Value | None = None,
        delay: Value | None = None,
        priority: int = 0,
        weight: float | None = None,
        rank: Value | None = None,
    ) -> str:
        """Add a transition and return its name.

        It fires as soon as it can take its inputs, each place in `inhibitors` holds fewer tokens
        than its threshold, and each in `reads` has at least that many ready. From its first input
        it takes only tokens that satisfy `guard`. Its outputs arrive at once, but are not ready
        until `delay` has passed.

        The highest `priority` fires first, then the transition added first. Those with a `weight`
        or `rank` that share a priority and an input or inhibiting place are rivals: the lowest
        rank wins, and equal ranks are drawn by weight.

        Raise a `NetError` if the name is taken, a place is unknown, a count or weight is out of
        range, or the guard uses the clock or a draw without a key.
        """
        if name in self.transitions:
            raise NetError(f"There is already a transition {name!r}.")
        transition = Transition(
            name,
            tuple(Input(arc) if isinstance(arc, str) else arc for arc in _listed(inputs)),
            tuple(Output(arc) if isinstance(arc, str) else arc for arc in _listed(outputs)),
            dict(inhibitors or {}),
            dict(reads or {}),
            _optional(guard),
            _optional(delay),
            priority,
            1.0 if weight is None and rank is not None else weight,
            _optional(rank),
        )
        try:
            self._check(transition)
        except NetError as error:
            raise NetError(f"Transition {name!r}: {error}") from None
        self.transitions[name] = transition
        return name

    def gauge(self, name: str, units: int, shares: Mapping[str, Mapping[str, int]]) -> str:
        """Add a gauge, which splits the time of `units` things among states, and return its name.

        The units might be a machine's slots. Each of the `shares` is a state, such as "working". It
        names places, and how many units each token in them asks for. The shares are served in the
        order given, until no unit is left, so that no time counts twice::

            net.gauge("oven", 2, {"working": {"busy": 1}, "off shift": {"closed": 2}})

        `Simulation.sums` gives the result. A gauge never affects a run. Raise a `NetError` if the
        name is taken, a place is unknown, or a number is not a whole number of at least 1.
        """
        if name in self.gauges:
            raise NetError(f"There is already a gauge {name!r}.")
        _require_whole(f"The units of gauge {name!r}", units, 1)
        for weights in shares.values():
            for place, weight in weights.items():
                require_known("place", place, self.places)
                _require_whole(f"The claim of {place!r} on gauge {name!r}", weight, 1)
        self.gauges[name] = Gauge(units, {share: dict(own) for share, own in shares.items()})
        return name

    def _check(self, transition: Transition) -> None:
        """Raise a `NetError` if a transition does not fit this net, or has a bad setting."""
        sources = [arc.place for arc in transition.inputs]
        limits = [*transition.inhibitors.items(), *transition.reads.items()]
        for place in [*sources, *dict(limits), *(arc.place for arc in transition.targets())]:
            require_known("place", place, self.places)
        if len(set(sources)) < len(sources):
            raise NetError("a place is an input twice. Give one arc a count instead.")
        for place, limit in limits:
            _require_whole(f"the threshold on {place!r}", limit, 1)
        for arc in transition.inputs:
            _require_whole(f"the count from {arc.place!r}", arc.count, 1)
            if arc.up_to is not None:
                _require_whole(f"up_to from {arc.place!r}", arc.up_to, arc.count)
        for output in transition.outputs:
            if output.count is not None:
                _require_whole("the count of an output", output.count, 1)
            if output.source is not None:
                require_known("input", output.source, sources)
        if transition.weight is not None and not 0 < transition.weight < float("inf"):
            raise NetError(f"weight must be above 0, got {transition.weight}.")
        # A guard is looked at again only when a place changes, so it must depend on nothing else.
        if transition.guard is not None and any(
            part.kind in OF_TIME or (part.kind == "draw" and not part.detail[1])
            for part in transition.guard.walk()
        ):
            raise NetError("a guard cannot use the clock or a draw without a key.")


def _listed(arcs: Any) -> list[Any]:
    """Return one arc, or several, as a list."""
    if isinstance(arcs, Mapping):
        raise NetError("Give arcs as a list, such as [Input('a', 2)], not as a mapping.")
    return list(arcs) if isinstance(arcs, Iterable) and not isinstance(arcs, str) else [arcs]


def _optional(value: Value | None) -> Expression | None:
    return None if value is None else as_expression(value)


def _require_whole(what: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise NetError(f"{what} must be a whole number of at least {least}, got {value!r}.")


def as_tokens(tokens: int | Iterable[Token], place: str) -> tuple[Token, ...]:
    """Return the tokens as a tuple. A number stands for so many, with all colours zero."""
    if isinstance(tokens, Iterable):
        return tuple(tokens)
    _require_whole(f"The tokens of {place!r}", tokens, 0)
    return (Token(),) * tokens


def require_known(kind: str, name: str, known: Iterable[str]) -> None:
    """Raise a `NetError` that suggests a similar name, unless `name` is among the `known`."""
    if name not in known:
        close = get_close_matches(str(name), list(known), n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"There are: {list(known)[:12]}."
        raise NetError(f"there is no {kind} {name!r}. {hint}")
