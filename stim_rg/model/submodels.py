"""The connected components of a model, and which of them are small enough for an exact table."""

from __future__ import annotations

import numpy as np

from stim_rg.model.gf2 import reduced_basis
from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import connected_components, group_by


def split_submodels(mechanisms: Mechanisms) -> tuple[list[Mechanisms], np.ndarray, np.ndarray]:
    """Return the components that get a table, the other mechanisms, and which detectors matter.

    A detector matters if its connected component has no table and flips an observable.
    """
    count = mechanisms.detectors.shape[1]
    matters = np.zeros(count, bool)
    if _fits_table(mechanisms):
        return [mechanisms] if len(mechanisms) else [], np.zeros(0, int), matters

    sizes = mechanisms.sizes
    detectors = mechanisms.detectors
    seen = np.flatnonzero(sizes)
    first = detectors.indices[detectors.indptr[seen]]
    connected_component = connected_components(detectors)
    connected_component_of = np.full(len(mechanisms), -1)
    connected_component_of[seen] = connected_component[first]

    tables = [mechanisms[np.array([row])] for row in np.flatnonzero(sizes == 0)]
    remains = sizes > 0
    flips = remains & (mechanisms.observables != 0)
    candidates = np.unique(connected_component_of[flips | (sizes > 2)])
    candidates = candidates[np.bincount(connected_component)[candidates] <= TABLE_BITS]
    rows = np.flatnonzero(np.isin(connected_component_of, candidates))
    for group in group_by(
        np.searchsorted(candidates, connected_component_of[rows]), len(candidates)
    ):
        members = mechanisms[rows[group]]
        if _fits_table(members):
            tables.append(members)
            remains[rows[group]] = False
    return (
        tables,
        np.flatnonzero(remains),
        np.isin(connected_component, connected_component_of[flips & remains]),
    )


def _fits_table(mechanisms: Mechanisms) -> bool:
    spare = TABLE_BITS - int(np.count_nonzero(np.bincount(mechanisms.detectors.indices)))
    return spare >= 0 and len(reduced_basis(mechanisms.observables, spare)) <= spare
