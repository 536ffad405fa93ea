"""The region of a logical error, which consists of the detectors nearest to it in both bases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import entries, inlined, kernel
from stim_rg.methods.mending.links import NONE, Links, support_of
from stim_rg.methods.mending.reference import Reference, Table
from stim_rg.simd.heap import pop, push
from stim_rg.simd.tables import integer_record
from stim_rg.tuning import mending as tuning

_TICKS = 256
_HEAP = 2**16
_REGION_STEP = 1.0
"""Each step is this much longer, so that a region does not follow only the likely errors."""


@bundle
class Spread(NamedTuple):
    part_marks: np.ndarray
    detector_marks: np.ndarray
    """Each component and each detector has the number of the last region here that reached it."""
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(table: Table) -> Spread:
        return Spread(
            part_marks=np.zeros(len(table.splits), np.int64),
            detector_marks=np.zeros(table.detector_count, np.int64),
            heap=np.zeros(_HEAP, np.int64),
            counts=np.zeros(1, integer_record("number heap", np.int64)),
        )


@kernel
def grow_region(
    table: Table,
    links: Links,
    reference: Reference,
    weights: np.ndarray,
    seeds: np.ndarray,
    least: float,
    spread: Spread,
    region: np.ndarray,
) -> int:
    """Fill the `region` by Dijkstra's method from the error components in `seeds`. Return its size.

    A step is as long as BP finds its error unlikely, and uses no error below the `least` belief.
    """
    counts = spread.counts[0]
    size = 0
    counts.number += 1
    counts.heap = 0
    for part in seeds:
        _reach(table, part, 0.0, spread)
    while counts.heap and size < len(region):
        key, counts.heap = pop(spread.heap, counts.heap)
        detector = key & 0xFFFFFFFF
        distance = (key >> 32) / _TICKS + _REGION_STEP
        if spread.detector_marks[detector] == counts.number:
            continue
        spread.detector_marks[detector] = counts.number
        region[size] = detector
        size += 1
        for k in range(table.incident_starts[detector], table.incident_starts[detector + 1]):
            part = entries(table.incident)[k]
            belief = 0.0 if entries(reference.is_on)[part] else entries(reference.beliefs)[part]
            if belief < least or entries(spread.part_marks)[part] == counts.number:
                continue
            spread.part_marks[part] = counts.number
            _reach(table, part, distance - min(belief, 0), spread)
            if part >= links.second_side or belief < tuning.ZONE_LEAST_BELIEF:
                continue
            for link in range(links.starts[part], links.starts[part + 1]):
                other = entries(links.others)[link]
                if other != NONE:
                    joint = entries(weights)[entries(links.rows)[link]]
                    joint += support_of(reference, part) + support_of(reference, other)
                    if joint > tuning.ZONE_LEAST_BELIEF:
                        _reach(table, other, distance - min(joint, 0), spread)
    return size


@inlined
def _reach(table: Table, part: int, distance: float, spread: Spread) -> None:
    counts = spread.counts[0]
    for k in range(table.starts[part], table.splits[part]):
        detector = entries(table.targets)[k]
        is_new = entries(spread.detector_marks)[detector] != counts.number
        if is_new and counts.heap + 1 < _HEAP:
            counts.heap = push(spread.heap, counts.heap, int(distance * _TICKS) << 32 | detector)
