"""Sums of products over tables whose indices add modulo d, recorded once and run on lanes.

A table is an array of row numbers. A cell's rows are its inputs, and then each sum in turn.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.jit import entries, flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Lanes
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.kernels.simd.weights import TINY, load, multiply_add, splat, store

FLOOR = 1e-9
"""This is added to every weight that a cell gives out, of which the largest is 1."""


class Program(NamedTuple):
    inputs: np.ndarray
    """Each input has its number of rows here."""
    starts: np.ndarray
    terms: np.ndarray
    """Sum k adds the products of the pairs of rows from `starts[k]` to `starts[k + 1]`."""
    outputs: np.ndarray
    """Each output has its first row and its size here."""


class Recorder:
    def __init__(self, shapes: Sequence[tuple[int, ...]]) -> None:
        self._count = 1
        self._sizes = [int(np.prod(shape)) for shape in shapes]
        self.one = np.array(0)
        self.inputs = [self._new(shape) for shape in shapes]
        self._first_sum = self._count
        self._terms = [np.zeros((0, 3), np.int32)]

    def sum(self, first: np.ndarray, second: np.ndarray, by: tuple, shape: tuple) -> np.ndarray:
        """Record a table of this shape, whose entry `by` sums all products that have that index."""
        total = self._new(shape)
        self._terms.append(
            table(*map(np.ravel, np.broadcast_arrays(at(total, *by), first, second)))
        )
        return total

    def program(self, outputs: Sequence[np.ndarray]) -> Program:
        terms = np.concatenate(self._terms)
        terms = terms[np.argsort(terms[:, 0], kind="stable")]
        return Program(
            np.array(self._sizes, np.int32),
            offsets(terms[:, 0] - self._first_sum, self._count - self._first_sum),
            table(terms[:, 1:]),
            np.array([(each.min(), each.size) for each in outputs], np.int32),
        )

    def _new(self, shape: tuple[int, ...]) -> np.ndarray:
        first = self._count
        self._count = self._count + int(np.prod(shape))
        return np.arange(first, self._count).reshape(shape)


def at(rows: np.ndarray, *indices: np.ndarray) -> np.ndarray:
    return rows[tuple(index % size for index, size in zip(indices, rows.shape, strict=True))]


@kernel
def run_cells(
    program: Program, reads: np.ndarray, writes: np.ndarray, arena: np.ndarray, own: np.ndarray
) -> None:
    """Run the program on each cell, whose places in the arena are in `reads` and `writes`."""
    mode = flush_denormals()
    terms = entries(program.terms)
    starts = entries(program.starts)
    store(own, 0, splat(1.0))
    for cell in range(len(reads)):
        row = 1
        for k in range(len(program.inputs)):
            for j in range(program.inputs[k]):
                store(own, row + j, load(arena, reads[cell, k] + j))
            row += program.inputs[k]
        for k in range(len(program.starts) - 1):
            total = splat(0.0)
            for j in range(starts[k], starts[k + 1]):
                total = multiply_add(load(own, terms[2 * j]), load(own, terms[2 * j + 1]), total)
            store(own, row + k, total)
        for k in range(len(program.outputs)):
            first = program.outputs[k, 0]
            size = program.outputs[k, 1]
            peak = splat(TINY)
            for j in range(size):
                peak = _larger(peak, load(own, first + j))
            for j in range(size):
                store(arena, writes[cell, k] + j, _scaled(load(own, first + j), peak))
    restore_denormals(mode)


@traced(1)
def _larger(a: Lanes, b: Lanes) -> Lanes:
    return a.at_least(b)


@traced(1)
def _scaled(weight: Lanes, peak: Lanes) -> Lanes:
    return weight / peak + FLOOR
