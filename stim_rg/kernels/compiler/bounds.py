"""Under NUMBA_BOUNDSCHECK=1, checks on the accesses that go past numba's arrays.

One outside its array ends the process with an illegal instruction. An exception would need a branch
for each access, with which the long kernels take too long to compile.
"""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

IS_CHECKED = bool(numba.config.BOUNDSCHECK)
_ADDRESS = ir.IntType(64)


class Extent(NamedTuple):
    """The addresses of a contiguous array's first byte, and of the one after its last."""

    start: Any
    end: Any

    @staticmethod
    def of(builder: Any, array: Any) -> Extent:
        start = builder.ptrtoint(array.data, _ADDRESS)
        return Extent(start, builder.add(start, builder.mul(array.nitems, array.itemsize)))

    def check(self, builder: Any, pointer: Any) -> None:
        """Emit a check that everything to which the pointer points lies inside the array."""
        first = builder.ptrtoint(pointer, _ADDRESS)
        after = builder.ptrtoint(builder.gep(pointer, [_ADDRESS(1)]), _ADDRESS)
        builder.call(_checker(builder.module), [self.start, first, after, self.end])


def _checker(module: Any) -> Any:
    signature = ir.FunctionType(ir.VoidType(), [_ADDRESS] * 4)
    function = cgutils.get_or_insert_function(module, signature, "stim_rg_check_bounds")
    if not function.blocks:
        function.linkage = "linkonce_odr"
        function.attributes.add("noinline")
        builder = ir.IRBuilder(function.append_basic_block())
        start, first, after, end = function.args
        is_below, is_above = (
            builder.icmp_signed("<", *each) for each in ((first, start), (end, after))
        )
        with builder.if_then(builder.or_(is_below, is_above)):
            nothing = ir.FunctionType(ir.VoidType(), [])
            builder.call(cgutils.get_or_insert_function(module, nothing, "llvm.trap"), [])
        builder.ret_void()
    return function


class CheckedPointer(types.Type):
    """A pointer, with the extent of its array."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"stim_rg.CheckedPointer({dtype})")

    def pack(self, builder: Any, pointer: Any, extent: Extent) -> Any:
        return cgutils.make_anonymous_struct(builder, [pointer, *extent])

    def unpack(self, builder: Any, value: Any) -> tuple[Any, Extent]:
        pointer, start, end = (builder.extract_value(value, k) for k in range(3))
        return pointer, Extent(start, end)


@register_model(CheckedPointer)
class _CheckedPointerModel(models.StructModel):
    def __init__(self, manager: Any, kind: CheckedPointer) -> None:
        members = (
            ("pointer", types.CPointer(kind.dtype)),
            ("start", types.int64),
            ("end", types.int64),
        )
        super().__init__(manager, kind, members)


@intrinsic
def _checked_entry(typing_context: Any, checked: Any, index: Any) -> Any:
    """Check an index, and return a plain pointer to that entry."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, extent = checked.unpack(builder, args[0])
        pointer = builder.gep(pointer, [context.cast(builder, args[1], index, types.int64)])
        extent.check(builder, pointer)
        return pointer

    return types.CPointer(checked.dtype)(checked, index), emit


@overload(operator.getitem)
def _get(checked, index):  # type: ignore[no-untyped-def]
    if isinstance(checked, CheckedPointer):
        return lambda checked, index: _checked_entry(checked, index)[0]
    return None


@overload(operator.setitem)
def _set(checked, index, value):  # type: ignore[no-untyped-def]
    def store(checked, index, value):  # type: ignore[no-untyped-def]
        _checked_entry(checked, index)[0] = value

    return store if isinstance(checked, CheckedPointer) else None
