"""Values that emit LLVM vector instructions when Python computes with them.

`jit.traced` runs an ordinary function on these values once, at compile time. Its loops unroll,
products with the constants 0 and 1 vanish, and straight-line SIMD code is left.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

from stim_rg.kernels.compiler.bounds import Extent

LANES = 16
VECTOR = ir.VectorType(ir.FloatType(), LANES)
NARROW_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_INT32 = ir.IntType(32)
_FLOAT = ir.FloatType()
_INT64 = ir.IntType(64)
_FUSABLE = ("contract",)
_SIGN = 2**31
_MANTISSA_BITS = 23
_BIAS = 127
_ROUNDER = 1.5 * 2**23
_EXP2 = Chebyshev.interpolate(np.exp2, 4, (-0.5, 0.5)).convert(kind=Polynomial).coef
_LOG1P = Chebyshev.interpolate(np.log1p, 5, (0, 1)).convert(kind=Polynomial).coef


@dataclass(frozen=True)
class Target:
    """The place where instructions go, and the features of the CPU that will run them."""

    builder: Any
    features: frozenset[str]
    width: int = LANES
    """One pass of the code handles so many lanes."""
    part: Any = None
    """If that is not all lanes, this says which run of `width` lanes of a row it is."""

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType(), self.width)

    def call(self, name: str, result: Any, *args: Any) -> Any:
        signature = ir.FunctionType(result, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return self.builder.call(function, args)

    def shuffle(self, first: Any, second: Any, picks: list[int]) -> Any:
        pattern = ir.Constant(ir.VectorType(_INT32, len(picks)), picks)
        return self.builder.shuffle_vector(first, second, pattern)

    def splat(self, scalar: Any) -> Lanes:
        single = self.builder.insert_element(ir.Constant(self.vector, None), scalar, _INT32(0))
        return Lanes(self, self.shuffle(single, single, [0] * self.width))

    def operand(self, value: Any) -> Any:
        if isinstance(value, Lanes):
            return value.value
        return ir.Constant(self.vector, [float(value)] * self.width)


@dataclass(frozen=True, eq=False)
class Lanes:
    """One float32 for each shot of a block."""

    target: Target
    value: Any

    def __add__(self, other: Any) -> Lanes:
        return self if _equals(other, 0) else self._apply("fadd", other)

    def __mul__(self, other: Any) -> Any:
        if _equals(other, 0):
            return 0
        return self if _equals(other, 1) else self._apply("fmul", other)

    def __sub__(self, other: Any) -> Lanes:
        return self._apply("fsub", other)

    def __abs__(self) -> Lanes:
        return self._from_words(self.target.builder.and_(*self._words(_SIGN - 1)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Lanes) -> Lanes:
        return self * other.reciprocal()

    def __gt__(self, other: Any) -> Mask:
        bound = self.target.operand(other)
        return Mask(self.target, self.target.builder.fcmp_ordered(">", self.value, bound))

    def __lt__(self, other: Any) -> Mask:
        bound = self.target.operand(other)
        return Mask(self.target, self.target.builder.fcmp_ordered("<", self.value, bound))

    def at_least(self, bound: Any) -> Lanes:
        """Return the larger of the two in each lane. A NaN becomes `bound`."""
        return (self > bound).choose(self, bound)

    def at_most(self, bound: Any) -> Lanes:
        """Return the smaller of the two in each lane. A NaN becomes `bound`."""
        return (self < bound).choose(self, bound)

    def clamped(self, limit: float) -> Lanes:
        return self.at_least(1 / limit).at_most(limit)

    def reciprocal(self) -> Lanes:
        """Return 1 / x, to at least 11 bits."""
        return self._estimate("rcp") or self._divide_one(self.value)

    def inverse_root(self) -> Lanes:
        """Return 1 / sqrt(x), to at least 11 bits."""
        return self._estimate("rsqrt") or self._divide_one(
            self.target.call(f"llvm.sqrt.v{self.target.width}f32", self.target.vector, self.value)
        )

    def __pow__(self, exponent: float) -> Any:
        """Return x ** exponent by repeated roots, for x > 0 and a multiple of 1/8."""
        whole, eighths = divmod(round(exponent * 8), 8)
        result: Any = 1
        for _ in range(whole):
            result = result * self
        root = self
        for bit in (4, 2, 1):
            root = root * root.inverse_root()
            if eighths & bit:
                result = result * root
        return result

    def times_sign(self, other: Lanes) -> Lanes:
        sign = self.target.builder.and_(*other._words(_SIGN))
        return self._from_words(self.target.builder.xor(self._words(0)[0], sign))

    def has_bits(self, among: Index, wanted: Index) -> Mask:
        """Return the lanes whose bits in `among` equal `wanted`, read as 32-bit integers."""
        builder = self.target.builder
        floats = (builder.bitcast(builder.trunc(k.value, _INT32), _FLOAT) for k in (among, wanted))
        mask, bits = (self.target.splat(each)._words(0)[0] for each in floats)
        own = builder.and_(self._words(0)[0], mask)
        return Mask(self.target, builder.icmp_unsigned("==", own, bits))

    def exp(self) -> Lanes:
        """Return exp(x) to 4 digits, for x within 87 of 0."""
        twos = self * (1 / math.log(2))
        # Adding this leaves the nearest integer, with float32's bias, in the lowest bits.
        rounded = twos + (_ROUNDER + _BIAS)
        scale = self._from_words(self.target.builder.shl(*rounded._words(_MANTISSA_BITS)))
        return _polynomial(_EXP2, twos - (rounded - (_ROUNDER + _BIAS))) * scale

    def log(self) -> Lanes:
        """Return ln(x) to within 1e-4, for a normal x > 0."""
        builder = self.target.builder
        twos = builder.sitofp(builder.lshr(*self._words(_MANTISSA_BITS)), self.target.vector)
        fraction = builder.and_(*self._words(2**_MANTISSA_BITS - 1))
        rest = self._from_words(builder.or_(fraction, self._words(_BIAS << _MANTISSA_BITS)[1]))
        return (Lanes(self.target, twos) - _BIAS) * math.log(2) + _polynomial(_LOG1P, rest - 1)

    def across(self) -> Any:
        """Return the largest lane, as a scalar."""
        return self._reduced(Lanes.at_least)

    def total(self) -> Any:
        """Return the sum of the lanes, as a scalar."""
        return self._reduced(Lanes.__add__)

    def _reduced(self, join: Callable[[Lanes, Lanes], Lanes]) -> Any:
        joined = self
        width = self.target.width
        while width := width // 2:
            picks = [lane ^ width for lane in range(self.target.width)]
            moved = Lanes(self.target, self.target.shuffle(joined.value, joined.value, picks))
            joined = join(joined, moved)
        return self.target.builder.extract_element(joined.value, _INT32(0))

    def _words(self, constant: int) -> tuple[Any, Any]:
        """Return the lanes' bits as integers, and a vector with the constant in each lane."""
        kind = ir.VectorType(_INT32, self.target.width)
        return self.target.builder.bitcast(self.value, kind), kind([constant] * kind.count)

    def _from_words(self, words: Any) -> Lanes:
        return Lanes(self.target, self.target.builder.bitcast(words, self.target.vector))

    def _apply(self, operation: str, other: Any) -> Lanes:
        emit = getattr(self.target.builder, operation)
        return Lanes(self.target, emit(self.value, self.target.operand(other), flags=_FUSABLE))

    def _divide_one(self, value: Any) -> Lanes:
        return Lanes(self.target, self.target.builder.fdiv(self.target.operand(1), value))

    def _estimate(self, name: str) -> Lanes | None:
        """Emit the CPU's estimate instruction, if it has one, which is five to ten times faster."""
        target = self.target
        if "+avx512f" in target.features:
            args = self.value, target.operand(0), ir.IntType(16)(-1)
            return Lanes(target, target.call(f"llvm.x86.avx512.{name}14.ps.512", VECTOR, *args))
        if "+avx" in target.features and target.width == 8:
            return Lanes(
                target, target.call(f"llvm.x86.avx.{name}.ps.256", target.vector, self.value)
            )
        if "+avx" in target.features:
            halves = [target.shuffle(self.value, self.value, [*range(k, k + 8)]) for k in (0, 8)]
            low, high = (target.call(f"llvm.x86.avx.{name}.ps.256", h.type, h) for h in halves)
            return Lanes(target, target.shuffle(low, high, [*range(LANES)]))
        return None


@dataclass(frozen=True, eq=False)
class Mask:
    """One bit for each shot of a block."""

    target: Target
    value: Any

    @staticmethod
    def from_bits(target: Target, bits: Any) -> Mask:
        return Mask(target, target.builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES)))

    def bits(self) -> Any:
        return self.target.builder.bitcast(self.value, ir.IntType(LANES))

    def __xor__(self, other: Mask) -> Mask:
        return Mask(self.target, self.target.builder.xor(self.value, other.value))

    def choose(self, if_set: Any, if_clear: Any) -> Lanes:
        options = self.target.operand(if_set), self.target.operand(if_clear)
        return Lanes(self.target, self.target.builder.select(self.value, *options))

    def swap(self, first: Any, second: Any) -> tuple[Lanes, Lanes]:
        """Return the pair, exchanged in the lanes whose bit is set."""
        return self.choose(second, first), self.choose(first, second)


@dataclass(frozen=True, eq=False)
class Index:
    """An integer that is only known at run time."""

    target: Target
    value: Any

    def __add__(self, other: Index | int) -> Index:
        return Index(self.target, self.target.builder.add(self.value, _integer(other)))

    def __mul__(self, other: Index | int) -> Index:
        return Index(self.target, self.target.builder.mul(self.value, _integer(other)))

    def __xor__(self, other: Index | int) -> Index:
        return Index(self.target, self.target.builder.xor(self.value, _integer(other)))


@dataclass(frozen=True, eq=False)
class Memory:
    """A flat view of an array. What an entry loads as follows from the array:

    rows of `LANES` float32 or bfloat16 as `Lanes`, single floats as `Lanes` that all shots share,
    uint16 as `Mask`, and int32 as `Index`. A single float stores the first lane.
    """

    target: Target
    pointer: Any
    element: Any
    extent: Extent | None = None
    """This is set if accesses are to be checked."""

    def __add__(self, offset: Index | int) -> Memory:
        moved = self.target.builder.gep(self.pointer, [_integer(offset)])
        return Memory(self.target, moved, self.element, self.extent)

    def __getitem__(self, index: Index | int) -> Any:
        builder = self.target.builder
        value = builder.load(self.address(index), align=2)
        if self.element == NARROW_VECTOR:
            wide = ir.VectorType(_INT32, self.target.width)
            words = builder.shl(builder.zext(value, wide), wide([16] * wide.count))
            return Lanes(self.target, builder.bitcast(words, self.target.vector))
        if self.element == VECTOR:
            return Lanes(self.target, value)
        if self.element == _FLOAT:
            return self.target.splat(value)
        if self.element == _INT32:
            return Index(self.target, builder.sext(value, _INT64))
        return Mask.from_bits(self.target, value)

    def __setitem__(self, index: Index | int, value: Any) -> None:
        builder = self.target.builder
        stored = value.bits() if isinstance(value, Mask) else self.target.operand(value)
        if self.element == NARROW_VECTOR:
            count = 2 * self.target.width
            halves = builder.bitcast(stored, ir.VectorType(ir.IntType(16), count))
            stored = self.target.shuffle(halves, halves, [*range(1, count, 2)])
        if self.element == _FLOAT:
            stored = builder.extract_element(stored, _INT32(0))
        builder.store(stored, self.address(index), align=2)

    def address(self, index: Index | int) -> Any:
        pointer = (self + index).pointer
        target = self.target
        if self.extent:
            self.extent.check(target.builder, pointer)
        if target.part is None or not isinstance(self.element, ir.VectorType):
            return pointer
        run = ir.VectorType(self.element.element, target.width)
        return target.builder.gep(target.builder.bitcast(pointer, run.as_pointer()), [target.part])

    def prefetch(self, rows: int) -> None:
        """Start loading the first rows into the second-level cache. They need not exist."""
        for row in range(0, rows, 2 if self.element == NARROW_VECTOR else 1):
            address = self.target.builder.bitcast((self + row).pointer, ir.IntType(8).as_pointer())
            hints = _INT32(0), _INT32(2), _INT32(1)
            self.target.call("llvm.prefetch.p0", ir.VoidType(), address, *hints)


def _polynomial(coefficients: np.ndarray, x: Lanes) -> Lanes:
    total: Any = 0
    for coefficient in coefficients[::-1].tolist():
        total = x * total + coefficient
    return total


def _equals(value: Any, constant: int) -> bool:
    return not isinstance(value, Lanes) and value == constant


def _integer(value: Index | int) -> Any:
    return value.value if isinstance(value, Index) else _INT64(int(value))
