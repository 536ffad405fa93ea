"""The region of a logical error, which consists of the detectors nearest to it in both bases."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.synthesis.correction import Correction, Table
from stim_rg.methods.synthesis.links import NONE, Links, support_of
from stim_rg.tuning import synthesis as tuning

_TICKS = 256
_HEAP = 2**16
_REGION_STEP = 1.0
"""Each step is this much longer, so that a region does not follow only the likely errors."""


@bundle
class Spread(NamedTuple):
    component_marks: np.ndarray
    detector_marks: np.ndarray
    """Each component and each detector has the number of the last region here that reached it."""
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(table: Table) -> Spread:
        return Spread(
            component_marks=np.zeros(len(table.splits), np.int64),
            detector_marks=np.zeros(table.detector_count, np.int64),
            heap=np.zeros(_HEAP, np.int64),
            counts=np.zeros(1, integer_record("number heap", np.int64)),
        )


@kernel
def grow_region(
    table: Table,
    links: Links,
    correction: Correction,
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
    for component in seeds:
        _reach(table, component, 0.0, spread)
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
            component = entries(table.incident)[k]
            belief = (
                0.0
                if entries(correction.is_on)[component]
                else entries(correction.beliefs)[component]
            )
            if belief < least or entries(spread.component_marks)[component] == counts.number:
                continue
            spread.component_marks[component] = counts.number
            _reach(table, component, distance - min(belief, 0), spread)
            if component >= links.second_basis or belief < tuning.ZONE_LEAST_BELIEF:
                continue
            for link in range(links.starts[component], links.starts[component + 1]):
                other = entries(links.others)[link]
                if other != NONE:
                    joint = entries(weights)[entries(links.rows)[link]]
                    joint += support_of(correction, component) + support_of(correction, other)
                    if joint > tuning.ZONE_LEAST_BELIEF:
                        _reach(table, other, distance - min(joint, 0), spread)
    return size


@inlined
def _reach(table: Table, component: int, distance: float, spread: Spread) -> None:
    counts = spread.counts[0]
    for k in range(table.starts[component], table.splits[component]):
        detector = entries(table.targets)[k]
        is_new = entries(spread.detector_marks)[detector] != counts.number
        if is_new and counts.heap + 1 < _HEAP:
            counts.heap = push(spread.heap, counts.heap, int(distance * _TICKS) << 32 | detector)
