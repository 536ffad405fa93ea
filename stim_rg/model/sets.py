"""Sets of detectors, as labels and as sparse rows."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import csgraph


def link_matrix(pairs: np.ndarray, count: int, weights: ArrayLike = 1.0) -> sparse.csr_array:
    """Return a directed graph, with the 32-bit indices that `csgraph` needs before SciPy 1.17.1."""
    values = np.broadcast_to(weights, len(pairs))
    return sparse.csr_array((values, tuple(pairs.T.astype(np.int32))), shape=(count, count))


def label_nodes(pairs: np.ndarray, count: int) -> np.ndarray:
    """Label `count` nodes by the connected component that the rows of `pairs` put them in."""
    return csgraph.connected_components(link_matrix(pairs, count), directed=False)[1]


def group_by(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the indices that carry each label."""
    stops = np.cumsum(np.bincount(labels, minlength=count))
    return np.split(np.argsort(labels, kind="stable"), stops)[:count]


def parity_matrix(
    rows: np.ndarray, columns: np.ndarray, height: int, width: int
) -> sparse.csr_array:
    """Return a matrix over GF(2) with these entries. An entry that is given twice cancels."""
    matrix = sparse.csr_array(
        (np.ones(len(rows), np.uint8), (rows, columns)), shape=(height, width)
    )
    return modulo_two(matrix)


def odd_values(values: np.ndarray) -> np.ndarray:
    """Return the values that occur an odd number of times, in sorted order."""
    distinct, counts = np.unique(values, return_counts=True)
    return distinct[counts % 2 == 1]


def modulo_two(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.data &= 1
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


def flipped_detectors(rows: sparse.csr_array) -> np.ndarray:
    """Return whether any row has each column."""
    return np.bincount(rows.indices, minlength=rows.shape[1]) > 0


def connected_components(rows: sparse.csr_array) -> np.ndarray:
    """Label the columns by their connected components, in which each row links its columns."""
    sizes = np.diff(rows.indptr)
    first = np.repeat(rows.indices[rows.indptr[:-1][sizes > 0]], sizes[sizes > 0])
    return label_nodes(np.column_stack([first, rows.indices]), rows.shape[1])


def ends_of(rows: sparse.csr_array) -> np.ndarray:
    """Return a row (u, v) for each set of one or two detectors, with v = -1 for the boundary."""
    last = np.where(np.diff(rows.indptr) == 2, rows.indices[rows.indptr[1:] - 1], -1)
    return np.column_stack([rows.indices[rows.indptr[:-1]], last]).astype(np.int64)


def fingerprints(rows: sparse.csr_array) -> np.ndarray:
    """Return a random word for each row, such that the words add as the rows do, modulo 2."""
    words = np.random.default_rng(0).integers(1, 2**63, rows.shape[1])
    sums = np.append(0, np.bitwise_xor.accumulate(words[rows.indices]))
    return sums[rows.indptr[1:]] ^ sums[rows.indptr[:-1]]


def mixed(values: np.ndarray) -> np.ndarray:
    """Return a hash of each integer, such that sums of hashes hardly ever agree by accident."""
    values = (values.astype(np.int64) ^ 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    return (values ^ values >> 29) * 0x5851F42D4C957F2D
