"""The decorators `inlined` and `called`, which compile kernel functions with numba.

What they return can be called only from other compiled code. With ``NUMBA_DISABLE_JIT=1`` nothing
is compiled, and the whole kernel runs as plain Python.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import config, njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload

from petri_sim._kernel.memory import widened

Function = TypeVar("Function", bound=Callable[..., Any])

# Speed: without numba's runtime there is no reference counting on the arrays, which would
# otherwise cost more than the simulation itself.
OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _compiled(function: Function, **options: Any) -> Function:
    """Return a function that numba compiles when first needed, with whole numbers as 64 bits."""
    dispatcher = njit(**_INTERNAL, **options)(function)
    if not config.DISABLE_JIT:
        # Otherwise numba compiles a copy for each constant that a caller passes.
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, named: template([*map(widened, args)], named)
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """Compile into each caller: for short functions, and for those with one caller."""
    return _compiled(function, forceinline=True)


def called(function: Function) -> Function:
    """Compile as an ordinary function."""
    return _compiled(function, forceinline=False)  # Left unsaid, it would be the caller's.


def lowest_bit(word: int) -> int:
    """Return the position of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest_bit, jit_options={"forceinline": True, **_INTERNAL})
def _lowest_bit(word: Any) -> Callable[[Any], Any]:
    """Give numba its own version of `lowest_bit`, which counts trailing zeros."""

    def compiled(word: Any) -> Any:
        return trailing_zeros(word)

    return compiled
