"""Placing any graph at all, by sorting smooth functions on it evenly into a box."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import lobpcg

from stim_rg.model.sets import link_matrix

_LANDMARKS = 24
_DENSE_LIMIT = 600


def spectral_sites(ends: np.ndarray, loops: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a few placements.

    `loops` has the observables that each edge's cycle in a tree flips.
    """
    count = int(ends.max()) + 1
    inner = ends[ends[:, 1] >= 0]
    links = link_matrix(inner, count)
    angles = _ring_angles(inner, loops[ends[:, 1] >= 0], count)
    spread = _landmark_coordinates(links + links.T, angles)
    for ring_count in range(len(angles) + 1):
        columns = np.column_stack([*angles[:ring_count], spread])[:, :3]
        extent = np.ptp(columns, axis=0)
        # An axis' length in edges is its extent over the mean step that edges take along it.
        moves = abs(columns[inner[:, 0]] - columns[inner[:, 1]])
        moves = np.minimum(moves, extent - moves * (np.arange(3) < ring_count))
        lengths = extent / (moves.sum(axis=0) / max(len(inner), 1) + 1e-9) + 1e-3
        for shape in _boxes(lengths, count):
            yield _deal(columns, shape)


def _ring_angles(inner: np.ndarray, loops: np.ndarray, count: int) -> list[np.ndarray]:
    """Return each detector's angles around up to two periodic directions that observables wind.

    With a minus sign on the edges that cross a cut, the Laplacian's two lowest modes are the cosine
    and sine of half the angle.
    """
    windings = [mask for mask in set(loops) if mask]
    bits = list(dict.fromkeys((mask & -mask).bit_length() - 1 for mask in sorted(windings)))
    cuts = [(loops >> bit & 1).astype(bool) for bit in bits[:2]]
    cuts += [a ^ b for a, b in itertools.combinations(cuts, 2)]
    found = []
    for cut in cuts:
        signed = link_matrix(inner, count, 1.0 - 2 * cut)
        laplacian = (
            sparse.diags_array(np.bincount(inner.ravel(), minlength=count) * 1.0)
            - signed
            - signed.T
        )
        if count <= _DENSE_LIMIT:
            values, modes = np.linalg.eigh(laplacian.toarray())
        else:
            start = np.random.default_rng(0).normal(size=(count, 2))
            # Rough modes only make a worse candidate, which is measured like any other.
            with warnings.catch_warnings(action="ignore"):
                values, modes = lobpcg(laplacian, start, largest=False, tol=1e-3, maxiter=2000)
        found.append((values[:2].sum(), np.arctan2(modes[:, 0], modes[:, 1]) * 2 % (2 * np.pi)))
    return [angle for _, angle in sorted(found, key=lambda entry: entry[0])[:2]]


def _landmark_coordinates(links: sparse.csr_array, angles: list[np.ndarray]) -> np.ndarray:
    """Return three principal axes of the distances to far-apart detectors, besides the angles."""
    distances = [csgraph.shortest_path(links, unweighted=True, indices=0)]
    for _ in range(_LANDMARKS):
        farthest = np.argmax(np.min(distances, axis=0))
        distances.append(csgraph.shortest_path(links, unweighted=True, indices=farthest))
    squares = np.array(distances).T ** 2
    squares -= squares.mean(axis=1, keepdims=True)
    waves = [wave(k * angle) for angle in angles for k in (1, 2) for wave in (np.cos, np.sin)]
    known = np.column_stack([np.ones(len(squares)), *waves])
    squares -= known @ np.linalg.lstsq(known, squares)[0]
    return squares @ np.linalg.eigh(squares.T @ squares)[1][:, :-4:-1]


def _boxes(lengths: np.ndarray, count: int) -> Iterator[tuple[int, int, int]]:
    """Yield boxes of about these proportions that are just large enough for the detectors."""
    scale = (count / np.prod(lengths)) ** (1 / 3)
    options = [
        {1, *(int(np.clip(round(length * scale) + k, 1, count)) for k in (-1, 0, 1))}
        for length in lengths[:2]
    ]
    for x, y in itertools.product(*map(sorted, options)):
        yield x, y, -(-count // (x * y))


def _deal(columns: np.ndarray, shape: tuple[int, int, int]) -> np.ndarray:
    """Cut the detectors into equal slabs along one axis, those into rows, and those into sites."""
    sites = np.zeros((len(columns), 3), np.int64)
    group = np.zeros(len(columns), np.int64)
    for axis in np.argsort(shape)[::-1]:
        order = np.lexsort([columns[:, axis], group])
        sizes = np.bincount(group)
        rank = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        sites[order, axis] = rank * shape[axis] // np.repeat(sizes, sizes)
        group = group * shape[axis] + sites[:, axis]
    return sites
