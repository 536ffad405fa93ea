"""Which of a model's error components a prediction depends on."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.model.bases import Bases
from stim_rg.model.sets import connected_components, flipped_detectors


def components_near_observables(bases: Bases) -> np.ndarray:
    """Return whether each error component is connected to an error that flips an observable."""
    connected_component = connected_components(bases.components.detectors)[bases.components.firsts]
    return np.isin(connected_component, connected_component[bases.components.observables != 0])


def observed_components(bases: Bases) -> np.ndarray:
    """Return whether each error component can affect an observable or a shot's validity."""
    components = bases.components
    is_observed = components_near_observables(bases)
    others = components.detectors[~is_observed]
    connected_component = connected_components(components.detectors)
    is_bound = flipped_detectors(others) & ~can_flip_alone(others)
    return is_observed | np.isin(
        connected_component[components.firsts], connected_component[is_bound]
    )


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
