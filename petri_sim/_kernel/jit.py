"""How kernel functions are compiled. With ``NUMBA_DISABLE_JIT=1`` they run as plain Python."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

from numba import config, njit, types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic, overload

Value = TypeVar("Value")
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


def pin(value: Any) -> int:
    """Copy a value to the caller's stack frame, and return its address for `pinned`."""
    return 0


def pinned(value: Value, address: int) -> Sequence[Value]:
    """A pointer to the copy of `value` that a function further up the stack has pinned."""
    return [value]


if not config.DISABLE_JIT:

    @intrinsic
    def pin(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            slot = cgutils.alloca_once(builder, context.get_data_type(value))
            context.pack_value(builder, value, arguments[0], slot)
            return builder.ptrtoint(slot, context.get_value_type(types.int64))

        return types.int64(value), generate

    @intrinsic
    def pinned(_: Any, value: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[1], context.get_value_type(signature.return_type))

        return types.CPointer(value)(value, address), generate
