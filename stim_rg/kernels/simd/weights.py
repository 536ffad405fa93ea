"""Keeping float32 weights in range, and the few operations on them that kernels share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from stim_rg.kernels.compiler.jit import traced
from stim_rg.kernels.compiler.values import Index, Lanes, Memory

TINY = 1e-36
"""This stands in for a sum that has underflowed, so that no weight becomes 0 / 0."""


def largest(values: Sequence[Any]) -> Lanes:
    """Return the maximum, and at least `TINY`.

    It is taken as a tree, whose latency is logarithmic.
    """
    level = [value for value in values if isinstance(value, Lanes)]
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        level = [a.at_least(b) for a, b in pairs] + level[len(level) & ~1 :]
    return level[0].at_least(TINY)


def normalised(values: Sequence[Any], floor: float) -> list[Any]:
    """Scale the values to a maximum of 1, and add `floor` to each."""
    scale = largest(values).reciprocal()
    return [v * scale + floor for v in values]


def odds_of(zero: Lanes, one: Lanes, limit: float) -> Lanes:
    """Return one / zero, kept between 1 / limit and limit even for 0 / 0.

    The lower bound is added, since an addition fuses with the product.
    """
    return (one / zero + 1 / limit).at_most(limit)


def as_pair(odds: Lanes) -> tuple[Lanes, Lanes]:
    """Return weights for 0 and 1 that are at most 1, so that long products cannot overflow."""
    return odds.at_least(1).reciprocal(), odds.at_most(1)


def xor_pairs(a: Sequence[Any], b: Sequence[Any]) -> tuple[Any, Any]:
    """Return the weights of the sum of two independent bits."""
    return a[0] * b[0] + a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@traced(1)
def load(memory: Memory, row: Index) -> Lanes:
    return memory[row]


@traced()
def store(memory: Memory, row: Index, value: Lanes) -> None:
    memory[row] = value


@traced(1)
def splat(value: Lanes) -> Lanes:
    return value


@traced(1)
def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return a * b + c
