"""A binary heap of integers in a fixed array, since kernels allocate nothing."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import inlined


@inlined
def push(heap: np.ndarray, size: int, key: int) -> int:
    """Add a key to the heap, and return the new size."""
    place = size
    while place and heap[place - 1 >> 1] > key:
        heap[place] = heap[place - 1 >> 1]
        place = place - 1 >> 1
    heap[place] = key
    return size + 1


@inlined
def pop(heap: np.ndarray, size: int) -> tuple[int, int]:
    """Remove the smallest key, and return it with the new size."""
    size -= 1
    smallest = heap[0]
    key = heap[size]
    place = 0
    child = 1
    while child < size:
        child += heap[child + 1] < heap[child]
        if key <= heap[child]:
            break
        heap[place] = heap[child]
        place = child
        child = 2 * child + 1
    heap[place] = key
    return smallest, size
