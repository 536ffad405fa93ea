"""Log odds as 16-bit integers, which are traced like the floats of `values`.

Min-sum BP only adds and compares. With half as many bits, a row of lanes fits in one 256-bit
register, and twice as many rows fit in the CPU's cache.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from stim_rg.kernels.compiler.values import LANES, NARROW_VECTOR, Index, Lanes, Memory, Target

STEPS_PER_UNIT = 128
"""A value is a multiple of the inverse of this. Sums saturate at 256 and at -256."""
_LARGEST = 255
_BITS = 16
_FIRST_LANE = ir.IntType(32)(0)
_WIDE_VECTOR = ir.VectorType(ir.IntType(32), LANES)


@dataclass(frozen=True, eq=False)
class Fixed:
    """One fixed-point number for each shot of a block."""

    target: Target
    value: Any

    @staticmethod
    def of(floats: Lanes) -> Fixed:
        """Convert floats, by rounding them towards zero."""
        builder = floats.target.builder
        steps = floats.at_least(-_LARGEST).at_most(_LARGEST) * STEPS_PER_UNIT
        wide = builder.fptosi(steps.value, _WIDE_VECTOR)
        return Fixed(floats.target, builder.trunc(wide, NARROW_VECTOR))

    def as_floats(self) -> Lanes:
        steps = self.target.builder.sitofp(self.value, self.target.vector)
        return Lanes(self.target, steps) * (1 / STEPS_PER_UNIT)

    def __add__(self, other: Fixed) -> Fixed:
        return self._call("sadd.sat", other.value)

    def __sub__(self, other: Fixed) -> Fixed:
        return self._call("ssub.sat", other.value)

    def __abs__(self) -> Fixed:
        """Return the magnitude, which is unsigned so that it also holds that of -256."""
        return self._call("abs", ir.IntType(1)(0))

    def at_least(self, bound: Fixed) -> Fixed:
        """Return the larger of two magnitudes in each lane."""
        return self._call("umax", bound.value)

    def at_most(self, bound: Fixed) -> Fixed:
        """Return the smaller of two magnitudes in each lane."""
        return self._call("umin", bound.value)

    def scaled(self, factor: float) -> Fixed:
        """Multiply a magnitude by a constant factor below 1."""
        builder = self.target.builder
        wide = builder.zext(self.value, _WIDE_VECTOR)
        product = builder.mul(wide, _WIDE_VECTOR([round(factor * 2**_BITS)] * LANES))
        upper_half = builder.lshr(product, _WIDE_VECTOR([_BITS] * LANES))
        return Fixed(self.target, builder.trunc(upper_half, NARROW_VECTOR))

    def if_equal(self, other: Fixed, then: Fixed, otherwise: Fixed) -> Fixed:
        builder = self.target.builder
        is_equal = builder.icmp_unsigned("==", self.value, other.value)
        return Fixed(self.target, builder.select(is_equal, then.value, otherwise.value))

    def __xor__(self, other: Fixed) -> Fixed:
        """Return a number of which only the sign counts. It is the product of the two signs."""
        return Fixed(self.target, self.target.builder.xor(self.value, other.value))

    def times_sign(self, other: Fixed) -> Fixed:
        builder = self.target.builder
        ones_if_negative = builder.ashr(other.value, NARROW_VECTOR([_BITS - 1] * LANES))
        inverted = builder.xor(self.value, ones_if_negative)
        return Fixed(self.target, builder.sub(inverted, ones_if_negative))

    def _call(self, operation: str, operand: Any) -> Fixed:
        name = f"llvm.{operation}.v{LANES}i{_BITS}"
        return Fixed(self.target, self.target.call(name, NARROW_VECTOR, self.value, operand))


@dataclass(frozen=True, eq=False)
class FixedMemory:
    """An array of int16, whose entries are rows of lanes or single numbers that all shots share.

    A single number stores the first lane.
    """

    memory: Memory

    def __getitem__(self, index: Index | int) -> Fixed:
        target = self.memory.target
        value = target.builder.load(self.memory.address(index), align=2)
        if self.memory.element != NARROW_VECTOR:
            single = target.builder.insert_element(NARROW_VECTOR(None), value, _FIRST_LANE)
            value = target.shuffle(single, single, [0] * LANES)
        return Fixed(target, value)

    def __setitem__(self, index: Index | int, fixed: Fixed) -> None:
        builder = self.memory.target.builder
        value = fixed.value
        if self.memory.element != NARROW_VECTOR:
            value = builder.extract_element(value, _FIRST_LANE)
        builder.store(value, self.memory.address(index), align=2)
