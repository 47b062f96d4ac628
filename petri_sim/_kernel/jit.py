"""How kernel functions are compiled. With ``NUMBA_DISABLE_JIT=1`` they run as plain Python."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import overload

Function = TypeVar("Function", bound=Callable[..., Any])

# Speed: without numba's runtime there is no reference counting on the arrays, which would
# otherwise cost more than the simulation itself.
OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_INTERNAL = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile into each caller, so that the state's arrays are never copied onto the stack."""
    return cast(Function, njit(forceinline=True, **_INTERNAL)(function))


def called(function: Function) -> Function:
    """Compile as an ordinary function: for long ones with few arguments."""
    return cast(Function, njit(**_INTERNAL)(function))


def lowest_bit(word: int) -> int:
    """Position of the lowest set bit of a word that is not zero."""
    return (int(word) & -int(word)).bit_length() - 1


@overload(lowest_bit, jit_options={"forceinline": True})
def _lowest_bit(word: Any) -> Callable[[Any], Any]:
    def compiled(word: Any) -> Any:
        return trailing_zeros(word)

    return compiled
