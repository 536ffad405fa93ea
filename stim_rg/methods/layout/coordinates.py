"""The lattices that a sector's coordinates might describe."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

_MAX_SITES_PER_DETECTOR = 12


def lattices_from(coordinates: np.ndarray) -> Iterator[np.ndarray]:
    """Yield candidate placements, which give each detector a distinct row of three integers."""
    given = [column for column in coordinates.T if np.isfinite(column).all()]
    columns = [column for column in map(ranks, given) if column.any()]
    if not columns:
        return
    for chosen in itertools.combinations(columns, min(3, len(columns))):
        for sites in _readings(_without_collisions(list(chosen))):
            if np.prod(sites.max(axis=0) + 1.0) <= _MAX_SITES_PER_DETECTOR * len(sites):
                yield sites


def ranks(values: np.ndarray) -> np.ndarray:
    """Number the distinct values from zero, taking those that differ by rounding as equal."""
    distinct, place = np.unique(values, return_inverse=True)
    tolerance = 1e-7 * (distinct[-1] - distinct[0])
    return np.cumsum(np.diff(distinct, prepend=distinct[0]) > tolerance)[place]


def _without_collisions(columns: list[np.ndarray]) -> np.ndarray:
    """Return distinct coordinates, by taking detectors that share theirs to follow in time."""
    order = np.lexsort(columns)
    is_new = np.diff(np.column_stack(columns)[order], axis=0, prepend=-1).any(axis=1)
    place = np.arange(len(order))
    repeat = np.empty_like(place)
    repeat[order] = place - np.maximum.accumulate(place * is_new)
    if len(columns) == 3:
        columns[2] = ranks(columns[2] * (repeat.max() + 1) + repeat)
    else:
        columns += [np.zeros_like(place)] * (2 - len(columns)) + [repeat]
    return np.column_stack(columns)


def _readings(sites: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the sites as they are, and a checkerboard also turned or closed up."""
    yield sites
    for a, b in itertools.combinations(range(3), 2):
        if np.ptp((sites[:, a] + sites[:, b]) % 2) or not (sites[:, a].any() and sites[:, b].any()):
            continue
        turned = sites.copy()
        turned[:, a] = ranks(sites[:, a] + sites[:, b])
        turned[:, b] = ranks(sites[:, a] - sites[:, b])
        yield turned
        for axis in (a, b):
            # On a periodic axis of two sites, an edge's ends would not tell which way round it
            # goes.
            if sites[:, axis].max() >= 4:
                closed_up = sites.copy()
                closed_up[:, axis] //= 2
                yield closed_up
