"""Which of a model's error components a prediction depends on."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.model.sets import flipped_detectors, pieces_of
from stim_rg.model.sides import Sides


def parts_near_observables(sides: Sides) -> np.ndarray:
    """Return whether each error component lies in a connected component that flips an observable."""
    piece = pieces_of(sides.parts.detectors)[sides.parts.firsts]
    return np.isin(piece, piece[sides.parts.observables != 0])


def observed_parts(sides: Sides) -> np.ndarray:
    """Return whether each error component matters, for an observable or for the shot being
    possible.
    """
    parts = sides.parts
    is_observed = parts_near_observables(sides)
    others = parts.detectors[~is_observed]
    piece = pieces_of(parts.detectors)
    is_bound = flipped_detectors(others) & ~can_flip_alone(others)
    return is_observed | np.isin(piece[parts.firsts], piece[is_bound])


def can_flip_alone(rows: sparse.csr_array) -> np.ndarray:
    """Return whether a sum of rows can flip each detector alone, as far as peeling shows."""
    columns = rows.T.tocsr()
    starts = columns.indptr.tolist()
    members = columns.indices.tolist()
    sizes = np.diff(rows.indptr)
    # When one detector of a row is left, the sum of those left is that detector.
    sums = (rows.astype(np.int64) @ np.arange(rows.shape[1])).tolist()
    left = sizes.tolist()
    is_free = [False] * rows.shape[1]
    waiting = [sums[row] for row in np.flatnonzero(sizes == 1)]
    while waiting:
        detector = waiting.pop()
        if is_free[detector]:
            continue
        is_free[detector] = True
        for row in members[starts[detector] : starts[detector + 1]]:
            left[row] -= 1
            sums[row] -= detector
            if left[row] == 1:
                waiting.append(sums[row])
    return np.array(is_free, bool)
