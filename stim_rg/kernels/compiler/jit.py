"""The bridge to numba: traced SIMD functions, and kernels with a safe compile cache."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from stim_rg.kernels.compiler.bounds import IS_CHECKED, CheckedPointer, Extent
from stim_rg.kernels.compiler.compilers import compile_helper, compile_kernel
from stim_rg.kernels.compiler.cpu import IS_X86, cpu_digest, cpu_features
from stim_rg.kernels.compiler.fixed_point import Fixed, FixedMemory
from stim_rg.kernels.compiler.sources import source_digest
from stim_rg.kernels.compiler.values import (
    LANES,
    NARROW_VECTOR,
    VECTOR,
    Index,
    Lanes,
    Mask,
    Memory,
    Target,
)

_FLUSH_DENORMALS = 0x8040  # These are the FTZ and DAZ bits of x86's MXCSR register.
_ROWS = {types.float32: VECTOR, types.uint16: NARROW_VECTOR, types.int16: NARROW_VECTOR}


class _LanesType(types.Type):
    def __init__(self, is_fixed: bool = False) -> None:
        self.is_fixed = is_fixed
        super().__init__(name="stim_rg.Fixed" if is_fixed else "stim_rg.Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, NARROW_VECTOR if numba_type.is_fixed else VECTOR)


_LANES_TYPE = _LanesType()
_FIXED_TYPE = _LanesType(is_fixed=True)


def traced(
    returns: int | type[Mask] | type[float] = 0, *, is_long: bool = False, is_fixed: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of `simd` values callable from kernels, where it is inlined.

    `returns` is how many `Lanes` come back, `Mask` for a uint16, or `float`. Arrays arrive as
    `Memory`, uint16 as `Mask`, other integers as `Index`, and constant strings as themselves.
    Arrays of int16 arrive as `FixedMemory`, and the lanes come back as `Fixed` if `is_fixed`.

    Without AVX-512, a function that `is_long` loops over half of the lanes at a time. That halves
    its code and the registers that it needs. It may use no masks, and take or return no `Lanes`.
    """
    if isinstance(returns, int):
        lanes = _FIXED_TYPE if is_fixed else _LANES_TYPE
        result = {0: types.void, 1: lanes}.get(returns, types.UniTuple(lanes, returns))
    else:
        result = types.uint16 if returns is Mask else types.float32

    def decorate(function: Callable[..., Any]) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            target = Target(builder, cpu_features())
            pairs = list(zip(signature.args, args, strict=True))
            if is_long and "+avx512f" not in target.features:
                with cgutils.for_range(builder, ir.IntType(64)(2)) as loop:
                    half = Target(builder, target.features, LANES // 2, loop.index)
                    function(*(_wrap(context, half, *pair) for pair in pairs))
                return context.get_dummy_value()
            value = function(*(_wrap(context, target, *pair) for pair in pairs))
            if returns == 0:
                return context.get_dummy_value()
            if returns is Mask:
                return value.bits()
            if returns is float:
                return value
            if returns == 1:
                return _unwrap(target, value)
            return context.make_tuple(builder, result, [_unwrap(target, v) for v in value])

        def infer(typing_context: Any, *args: Any) -> Any:
            return result(*args), emit

        context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_OR_KEYWORD)
        parameters = [context, *inspect.signature(function).parameters.values()]
        infer.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        infer.__name__ = function.__name__
        infer.__doc__ = function.__doc__
        return intrinsic(prefer_literal=True)(infer)

    return decorate


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and cache on disk where a folder is writable.

    numba's cache overlooks changes in other files, so the cache name carries a digest of all
    that the kernel's module imports. It carries the closure and the CPU too: each variant then has
    files of its own, and processes that compile at the same time cannot mix up their entries.
    """
    variant = [cell.cell_contents for cell in function.__closure__ or ()]
    function.__qualname__ = "_".join(
        [function.__name__, *variant, source_digest(function.__module__), cpu_digest()]
    )
    return compile_kernel(function)


def bound(compiled: Any, *args: Any) -> Callable[[], Any]:
    """Return a kernel bound to its arguments, whose types are then looked up only once."""
    return functools.partial(compiled.compile(tuple(map(numba.typeof, args))), *args)


def helper(function: Callable[..., Any], forceinline: bool = False) -> Any:
    """Mark scalar code that only kernels call, and that is cached as part of them."""
    return compile_helper(function, forceinline)


def inlined(function: Callable[..., Any]) -> Any:
    return helper(function, forceinline=True)


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """Return the number of trailing zeros of a word."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = context.cast(builder, args[0], word, types.int64)
        return builder.cttz(wide, ir.IntType(1)(1))

    return types.int64(word), emit


@intrinsic
def bit_count(typing_context: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(context.cast(builder, args[0], word, types.int64))

    return types.int64(word), emit


@intrinsic
def entries(typing_context: Any, array: Any) -> Any:
    """Return a flat pointer, whose indices are not tested for being negative.

    It is traced as rows.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = context.make_array(array)(context, builder, args[0])
        return (
            result.pack(builder, found.data, Extent.of(builder, found))
            if IS_CHECKED
            else found.data
        )

    result = CheckedPointer(array.dtype) if IS_CHECKED else types.CPointer(array.dtype)
    return result(array), emit


@intrinsic
def word_at(typing_context: Any, row: Any, byte: Any) -> Any:
    """Return eight bytes of a row as one little-endian integer, wherever they start."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = context.make_array(row)(context, builder, args[0])
        address = builder.bitcast(builder.gep(found.data, [args[1]]), ir.IntType(64).as_pointer())
        if IS_CHECKED:
            Extent.of(builder, found).check(builder, address)
        return builder.load(address, align=1)

    return types.int64(row, types.int64), emit


@intrinsic
def multiply_add_rows(
    typing_context: Any, values: Any, target: Any, kept: Any, source: Any, factors: Any, factor: Any
) -> Any:
    """Set `values[target] = values[kept] + values[source] * factors[factor]`, for rows of lanes.

    The factors are in single precision, and the values in either precision.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(array: int, row: int) -> Any:
            kind = signature.args[array]
            found = context.make_array(kind)(context, builder, args[array])
            vector = ir.VectorType(context.get_data_type(kind.dtype), LANES)
            index = context.cast(builder, args[row], signature.args[row], types.int64)
            pointer = builder.gep(builder.bitcast(found.data, vector.as_pointer()), [index])
            if IS_CHECKED:
                Extent.of(builder, found).check(builder, pointer)
            return pointer

        addend, value, narrow = (
            builder.load(address(*each), align=4) for each in ((0, 2), (0, 3), (4, 5))
        )
        wide = narrow if narrow.type == value.type else builder.fpext(narrow, value.type)
        product = builder.fmul(value, wide, flags=("contract",))
        builder.store(builder.fadd(addend, product, flags=("contract",)), address(0, 1), align=4)
        return context.get_dummy_value()

    return types.void(values, target, kept, source, factors, factor), emit


@intrinsic(prefer_literal=True)
def stack_rows(typing_context: Any, rows: Any) -> Any:
    """Return a pointer to a constant number of rows on the stack, which no other thread touches."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = cgutils.alloca_once(builder, VECTOR, size=rows.literal_value)
        if not IS_CHECKED:
            return pointer
        ends = pointer, builder.gep(pointer, [ir.IntType(64)(rows.literal_value)])
        return result.pack(
            builder, pointer, Extent(*(builder.ptrtoint(p, ir.IntType(64)) for p in ends))
        )

    result = CheckedPointer(_LANES_TYPE) if IS_CHECKED else types.CPointer(_LANES_TYPE)
    return result(rows), emit


@intrinsic
def flush_denormals(typing_context: Any) -> Any:
    """Treat denormals, which are slow on x86, as zero. Return the mode to restore afterwards."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mode = _exchange_mode(context, builder, "stmxcsr", ir.IntType(32)(0))
        _exchange_mode(context, builder, "ldmxcsr", builder.or_(mode, mode.type(_FLUSH_DENORMALS)))
        return mode

    return types.int32(), emit


@intrinsic
def restore_denormals(typing_context: Any, mode: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _exchange_mode(context, builder, "ldmxcsr", args[0])
        return context.get_dummy_value()

    return types.void(types.int32), emit


def _exchange_mode(context: Any, builder: Any, instruction: str, mode: Any) -> Any:
    slot = cgutils.alloca_once_value(builder, mode)
    if IS_X86:
        address = builder.bitcast(slot, ir.IntType(8).as_pointer())
        Target(builder, cpu_features()).call(f"llvm.x86.sse.{instruction}", ir.VoidType(), address)
    return builder.load(slot)


def _unwrap(target: Target, value: Any) -> Any:
    return value.value if isinstance(value, Fixed) else target.operand(value)


def _wrap(context: Any, target: Target, numba_type: Any, value: Any) -> Any:
    builder = target.builder
    if isinstance(numba_type, types.StringLiteral):
        return numba_type.literal_value
    if numba_type == _LANES_TYPE:
        return Lanes(target, value)
    if numba_type == _FIXED_TYPE:
        return Fixed(target, value)
    if isinstance(numba_type, types.BaseTuple):
        members = zip(numba_type, cgutils.unpack_tuple(builder, value), strict=True)
        return tuple(_wrap(context, target, *member) for member in members)
    if isinstance(numba_type, types.CPointer):
        return Memory(target, builder.bitcast(value, VECTOR.as_pointer()), VECTOR)
    if isinstance(numba_type, CheckedPointer):
        pointer, extent = numba_type.unpack(builder, value)
        return Memory(target, builder.bitcast(pointer, VECTOR.as_pointer()), VECTOR, extent)
    if isinstance(numba_type, types.Array):
        array = context.make_array(numba_type)(context, builder, value)
        rows = _ROWS if numba_type.ndim == 2 else {}
        element = rows.get(numba_type.dtype) or context.get_data_type(numba_type.dtype)
        pointer = builder.bitcast(array.data, element.as_pointer())
        memory = Memory(target, pointer, element, Extent.of(builder, array) if IS_CHECKED else None)
        return FixedMemory(memory) if numba_type.dtype == types.int16 else memory
    if numba_type == types.uint16:
        return Mask.from_bits(target, value)
    if isinstance(numba_type, types.Float):
        return target.splat(context.cast(builder, value, numba_type, types.float32))
    return Index(target, context.cast(builder, value, numba_type, types.int64))
