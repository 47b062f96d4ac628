"""Expressions for guards, delays, ranks and colour updates.

An expression is a tree of plain data, built with Python's operators and the functions here. Use
``&``, ``|`` and ``~`` for and, or and not. True is 1 and false is 0.

Building one computes nothing. The kernel works it out during a run, for the *current token*: the
one that a transition is about to take or send on, or that a queue is ranking. So each function here
returns an expression, and its docstring names the value that this will have. For example::

    where(colour("due") < now(), 0, Exponential(60))  # No delay for a token that is late.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from petri_sim._distributions import Distribution
from petri_sim._errors import NetError

#: The kinds of expression whose value changes as time passes.
OF_TIME = ("now", "working_time", "working_time_in_eras")


@dataclass(frozen=True, eq=False)
class Expression:
    """A number worked out by the kernel, from the current token, the marking and the clock."""

    kind: str
    operands: tuple[Expression, ...] = ()
    detail: Any = None

    def walk(self) -> Iterator[Expression]:
        """Yield this expression and all that it is made of."""
        pending = [self]
        while pending:
            yield (part := pending.pop())
            pending.extend(part.operands)

    def __bool__(self) -> bool:
        raise NetError("An expression has no truth value yet: write &, | and ~ for and, or, not.")

    def __add__(self, other: Value) -> Expression:
        return _node("+", self, other)

    def __radd__(self, other: Value) -> Expression:
        return _node("+", other, self)

    def __sub__(self, other: Value) -> Expression:
        return _node("-", self, other)

    def __rsub__(self, other: Value) -> Expression:
        return _node("-", other, self)

    def __mul__(self, other: Value) -> Expression:
        return _node("*", self, other)

    def __rmul__(self, other: Value) -> Expression:
        return _node("*", other, self)

    def __truediv__(self, other: Value) -> Expression:
        return _node("/", self, other)

    def __rtruediv__(self, other: Value) -> Expression:
        return _node("/", other, self)

    def __mod__(self, other: Value) -> Expression:
        return _node("%", self, other)

    def __pow__(self, other: Value) -> Expression:
        return _node("**", self, other)

    def __neg__(self) -> Expression:
        return _node("-", 0, self)

    def __lt__(self, other: Value) -> Expression:
        return _node("<", self, other)

    def __le__(self, other: Value) -> Expression:
        return _node("<=", self, other)

    def __gt__(self, other: Value) -> Expression:
        return _node("<", other, self)

    def __ge__(self, other: Value) -> Expression:
        return _node("<=", other, self)

    def __eq__(self, other: Value) -> Expression:  # type: ignore[override]
        return _node("==", self, other)

    def __ne__(self, other: Value) -> Expression:  # type: ignore[override]
        return _node("!=", self, other)

    def __and__(self, other: Value) -> Expression:
        return where(self, other, 0)

    def __or__(self, other: Value) -> Expression:
        return where(self, 1, other)

    def __invert__(self) -> Expression:
        return self == 0

    # `==` builds an expression, so expressions are told apart by identity.
    __hash__ = object.__hash__


#: What may stand where an expression is wanted. A distribution stands for a draw from it.
Value: TypeAlias = Expression | Distribution | float


def as_expression(value: Value) -> Expression:
    """Return a number or a distribution as an expression. Raise a `NetError` for other things."""
    if isinstance(value, Expression):
        return value
    if isinstance(value, (float, int, Real)):  # Speed: the first two are quick to check.
        return Expression("number", detail=float(value))
    if isinstance(value, Distribution):
        return quantile(value, draw())
    raise NetError(f"Expected a number, a distribution or an expression, got {value!r}.")


def _node(kind: str, *operands: Value, detail: Any = None) -> Expression:
    return Expression(kind, tuple(map(as_expression, operands)), detail)


def colour(name: str, of: str | None = None) -> Expression:
    """A colour of the current token, or of the first token taken from the input place `of`."""
    return _node("colour", detail=(name, of))


def now() -> Expression:
    """The time on the clock."""
    return _node("now")


def since() -> Expression:
    """When the current token entered its place."""
    return _node("since")


def count(place: str) -> Expression:
    """The number of tokens in a place, ready or not."""
    return _node("count", detail=place)


def entered(place: str) -> Expression:
    """The number of tokens that have ever entered a place."""
    return _node("entered", detail=place)


def changed(place: str) -> Expression:
    """When a token last entered or left a place."""
    return _node("changed", detail=place)


def minimum(left: Value, right: Value) -> Expression:
    """The smaller of two values."""
    return _node("min", left, right)


def maximum(left: Value, right: Value) -> Expression:
    """The larger of two values."""
    return _node("max", left, right)


def where(condition: Value, then: Value, otherwise: Value) -> Expression:
    """`then` if `condition` is not 0, or else `otherwise`. Only the chosen one is evaluated."""
    return _node("where", condition, then, otherwise)


def switch(on: Value, cases: Mapping[int, Value], default: Value = float("nan")) -> Expression:
    """The case whose key equals the whole number `on`, or else `default`, in constant time.

    The cases become a table, so keys more than 1,000,000 apart raise a `NetError`.
    """
    if not cases:
        return as_expression(default)
    if max(cases) - min(cases) > 1_000_000:
        raise NetError("The keys of a switch must lie within 1,000,000 of each other.")
    return _node("switch", on, default, *cases.values(), detail=tuple(cases))


def lookup(values: ArrayLike, index: Value) -> Expression:
    """``values[index]``, or NaN outside the array."""
    return _node("lookup", index, detail=np.array(values, dtype=float).ravel())


def draw(stream: str | None = None, key: Sequence[str] = ()) -> Expression:
    """A uniform random number between 0 and 1.

    With a `key` of one or two whole-numbered colours, the number depends on nothing but the seed,
    the replication, the stream's name and the current token's values of those colours. Without
    one it is the stream's next number. By default each use has a stream of its own.
    """
    names = (key,) if isinstance(key, str) else tuple(key)
    if len(names) > 2:
        raise NetError(f"A draw is keyed by at most two colours, got {names}.")
    return _node("draw", detail=(stream, names))


def quantile(distribution: Distribution, u: Value) -> Expression:
    """The value that a distribution stays below with probability `u`."""
    return _node("quantile", u, detail=distribution)


def poisson(mean: Value, u: Value) -> Expression:
    """The `u`-quantile of the Poisson distribution with this mean: a draw, if `u` is uniform."""
    return _node("poisson", mean, u)


def pick(weights: Sequence[float], u: Value | None = None) -> Expression:
    """A position in `weights`, chosen in proportion to them by the uniform number `u`.

    Without `u` it draws its own. Raise a `NetError` if a weight is negative, or all are zero.
    """
    values = np.array(weights, dtype=float)
    if not (np.isfinite(values).all() and (values >= 0).all() and values.sum() > 0):
        raise NetError(f"Weights must not be negative or all zero, got {list(weights)}.")
    return _node("pick", draw() if u is None else u, detail=values.cumsum() / values.sum())


def working_time(
    work: Value,
    windows: Sequence[tuple[float, float]],
    period: float,
    eras: ArrayLike | None = None,
) -> Expression:
    """The time from now until `work` is done, if it advances only inside repeating windows.

    `windows` are (start, end) pairs within one `period`, and the first period begins at time 0.
    Raise a `NetError` if they are out of order, outside the period, or have no length in all.

    `eras` are (start, offset) pairs, in order. From each start on, the windows go by a clock that
    is `offset` ahead, and with an offset of NaN they stay shut. The first era also holds before its
    start, and the last must not be shut.
    """
    edges = np.array(windows, dtype=float).ravel()
    open_time = float((edges[1::2] - edges[::2]).sum())
    if open_time <= 0 or (np.diff([0.0, *edges, period]) < 0).any():
        raise NetError(f"Windows must be in order and inside the period {period}, got {windows}.")
    table = np.array([period, open_time, *edges])
    if eras is None:
        return _node("working_time", work, detail=table)

    starts, offsets = np.array(eras, dtype=float).reshape(-1, 2).T
    ends_open = len(offsets) > 0 and np.isfinite(offsets[-1])
    if not ends_open or np.isinf(offsets).any() or not (np.diff(starts) > 0).all():
        raise NetError(f"Eras must be in order, and the last must have an offset, got {eras}.")
    return _node("working_time_in_eras", work, detail=np.r_[len(starts), starts, offsets, table])
