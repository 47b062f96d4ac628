"""Teaches numba to reach the kernel's arrays through one pointer, with no checks.

Nothing here is about Petri nets. The event loop calls `pinned(state)` once, and the kernel then
writes ``state.places[3].head`` as it would in numpy. In that example `state` is a `_Pinned`,
`state.places` a `_Table`, and ``state.places[3]`` a `_Row`. The functions below tell numba the type
of each such access, and give the LLVM instructions for it.

Speed: numba's own arrays are passed as seven words each, test every index for a negative value,
and may all overlap, so that each store forces everything to be read again. `pinned` gives a view
with the same syntax and none of these costs. Every whole number is read as 64 bits, so each kernel
function is compiled once. As plain Python, the kernel uses the numpy arrays themselves.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    type_callable,
)

_LONG = ir.IntType(64)
# A pinned state has a header for each array. These are the offsets in it, and its size.
_DATA, _LENGTH, _STRIDE, _HEADER = 0, 8, 16, 24


class _Pointer(types.Type):  # type: ignore[misc]
    def __init__(self, label: str, target: Any) -> None:
        self.label, self.target = label, target
        super().__init__(f"{type(self).__name__}({label})")

    @property
    def key(self) -> Any:
        return self.label, self.target


class _Pinned(_Pointer):
    """Points to the headers of a named tuple of arrays."""


class _Table(_Pointer):
    """Points to the header of one array."""


class _Row(_Pointer):
    """Points to one record."""


for _kind in (_Pinned, _Table, _Row):
    register_model(_kind)(models.OpaqueModel)


def widened(kind: Any) -> Any:
    """Return the numba type that compiled code computes in: int64 for any whole number."""
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


def _tagged(builder: Any, access: Any, label: str) -> Any:
    """Tell LLVM that accesses with different labels never touch the same memory."""
    add = builder.module.add_metadata
    kind = add([label, add(["petri_sim"]), _LONG(0)])
    access.set_metadata("tbaa", add([kind, kind, _LONG(0)]))
    return access


def _load(builder: Any, base: Any, offset: Any, kind: Any, label: str) -> Any:
    address = cgutils.pointer_add(builder, base, offset, kind.as_pointer())
    return _tagged(builder, builder.load(address), label)


def _store(builder: Any, base: Any, offset: Any, value: Any, label: str) -> None:
    address = cgutils.pointer_add(builder, base, offset, value.type.as_pointer())
    _tagged(builder, builder.store(value, address), label)


def _keep_small(function: Any) -> None:
    """Mark an LLVM function as one to keep small, for which numba has no options.

    The kernel's loops mostly go round once or twice, so unrolling them or turning them into
    vector instructions only slows them down. And what is not marked `inlined` would be copied to
    every use, which doubles the compile time.
    """
    function.attributes.add("optsize")
    function.attributes.add("noimplicitfloat")
    if "alwaysinline" not in function.attributes:
        function.attributes.add("noinline")


@intrinsic
def pinned(_: Any, state: Any) -> Any:
    """Return a view of a state for compiled code. It is valid until its caller returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _keep_small(builder.function)
        room = cgutils.alloca_once(builder, _LONG, len(state) * _HEADER // 8)
        headers = builder.bitcast(room, cgutils.voidptr_t)
        for number, value in enumerate(cgutils.unpack_tuple(builder, arguments[0])):
            array = context.make_array(state[number])(context, builder, value)
            parts = {
                _DATA: builder.bitcast(array.data, cgutils.voidptr_t),
                _LENGTH: builder.extract_value(array.shape, 0),
                _STRIDE: builder.extract_value(array.strides, 0),
            }
            for offset, part in parts.items():
                _store(builder, headers, number * _HEADER + offset, part, "header")
        return headers

    return _Pinned("state", state)(state), generate


@infer_getattr
class _Arrays(AttributeTemplate):  # type: ignore[misc]
    """Gives numba the type of ``state.name``."""

    key = _Pinned

    def generic_resolve(self, state: Any, name: str) -> Any:
        return _Table(name, state.target[state.target.fields.index(name)])


@lower_getattr_generic(_Pinned)
def _array(context: Any, builder: Any, state: Any, headers: Any, name: str) -> Any:
    _keep_small(builder.function)
    return cgutils.pointer_add(builder, headers, state.target.fields.index(name) * _HEADER)


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    """Gives numba the type of ``row.name``."""

    key = _Row

    def generic_resolve(self, row: Any, name: str) -> Any:
        return widened(row.target.typeof(name))


@lower_getattr_generic(_Row)
def _get_field(context: Any, builder: Any, row: Any, address: Any, name: str) -> Any:
    kind, offset = row.target.typeof(name), row.target.offset(name)
    value = _load(builder, address, offset, context.get_value_type(kind), f"{row.label}.{name}")
    return context.cast(builder, value, kind, widened(kind))


@lower_setattr_generic(_Row)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    row, given = signature.args
    value = context.cast(builder, arguments[1], given, row.target.typeof(name))
    _store(builder, arguments[0], row.target.offset(name), value, f"{row.label}.{name}")


@type_callable(len)
def _type_length(_: Any) -> Callable[..., Any]:
    return lambda table: types.int64 if isinstance(table, _Table) else None


@type_callable(operator.getitem)
def _type_get_item(_: Any) -> Callable[..., Any]:
    def result(table: Any, index: Any) -> Any:
        if not isinstance(table, _Table):
            return None
        kind = table.target.dtype
        return _Row(table.label, kind) if isinstance(kind, types.Record) else widened(kind)

    return result


@type_callable(operator.setitem)
def _type_set_item(_: Any) -> Callable[..., Any]:
    return lambda table, index, value: types.none if isinstance(table, _Table) else None


@lower_builtin(len, _Table)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _load(builder, arguments[0], _LENGTH, _LONG, "header")


def _row(context: Any, builder: Any, table: Any, header: Any, row: Any) -> tuple[Any, Any]:
    """Return the address of a row, and its size in bytes."""
    if table.target.ndim == 1:
        size = _LONG(context.get_abi_sizeof(context.get_data_type(table.target.dtype)))
    else:
        size = _load(builder, header, _STRIDE, _LONG, "header")
    data = _load(builder, header, _DATA, cgutils.voidptr_t, "header")
    return cgutils.pointer_add(builder, data, builder.mul(row, size)), size


def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the address of ``table[row]`` or of ``table[row, column]``."""
    (table, kind), (header, index) = signature.args[:2], arguments[:2]
    if table.target.ndim == 1:
        row = context.cast(builder, index, kind, types.int64)
        return _row(context, builder, table, header, row)[0]
    pair = context.cast(builder, index, kind, types.UniTuple(types.int64, 2))
    row, column = cgutils.unpack_tuple(builder, pair)
    offset = builder.mul(column, _LONG(table.target.dtype.bitwidth // 8))
    return cgutils.pointer_add(builder, _row(context, builder, table, header, row)[0], offset)


@lower_builtin(operator.getitem, _Table, types.Any)
def _get_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, address = signature.args[0], _item(context, builder, signature, arguments)
    if isinstance(kind := table.target.dtype, types.Record):
        return address
    value = _load(builder, address, 0, context.get_value_type(kind), table.label)
    return context.cast(builder, value, kind, widened(kind))


@lower_builtin(operator.setitem, _Table, types.Any, types.Any)
def _set_item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table, _, given = signature.args
    value = context.cast(builder, arguments[2], given, table.target.dtype)
    _store(builder, _item(context, builder, signature, arguments), 0, value, table.label)
    return context.get_dummy_value()


def prefetch(table: Any, row: int) -> None:
    """Start to bring a row of an array into the processor's cache. It changes nothing."""


@type_callable(prefetch)
def _type_prefetch(_: Any) -> Callable[..., Any]:
    return lambda table, row: types.none


@lower_builtin(prefetch, _Table, types.Integer)
def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    word = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    start, size = _row(context, builder, signature.args[0], *arguments)
    # A row may lie across two cache lines. The numbers say: to be read, soon, and as data.
    for address in (start, cgutils.pointer_add(builder, start, builder.sub(size, _LONG(1)))):
        builder.call(hint, [address, word(0), word(3), word(1)])
    return context.get_dummy_value()
