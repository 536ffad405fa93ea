"""How a model's error components combine into whole errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.kernels.simd.tables import offsets
from stim_rg.methods.synthesis.correction import NEVER, Correction, Table, toggle
from stim_rg.model.bases import Bases

NONE = -1


@bundle
class Links(NamedTuple):
    """The whole errors of each error component. One without a second component comes first."""

    starts: np.ndarray
    others: np.ndarray
    """Each error has its component in the other basis here, or `NONE`."""
    errors: np.ndarray
    rows: np.ndarray
    """Each error has the row of its log odds here, among the shot's distinct weights."""
    second_basis: int
    """This is the number of the first component of the second basis."""

    @staticmethod
    def of(bases: Bases, rows: np.ndarray) -> Links:
        error, basis = np.nonzero(bases.components_of >= 0)
        component = bases.components_of[error, basis]
        other = bases.components_of[error, 1 - basis]
        order = np.lexsort([other, component])
        return Links(
            starts=offsets(component, len(bases.components)),
            others=other[order].astype(np.int32),
            errors=error[order].astype(np.int32),
            rows=rows[error[order]].astype(np.int32),
            second_basis=int(bases.components_of[:, 0].max() + 1),
        )


@inlined
def support_of(components: Correction, component: int) -> np.float32:
    """Return what BP finds that a component's detectors add to the log odds of its errors."""
    cost = entries(components.costs)[component]
    return entries(components.beliefs)[component] + cost if cost < NEVER else np.float32(-NEVER)


@kernel
def join_components(
    links: Links, components: Correction, is_left: np.ndarray, table: Table, wholes: Correction
) -> None:
    """Turn a correction of components into whole errors, and join two wherever that is likelier.

    `is_left` must start as `components.is_on`. A component that no error can supply leaves residual
    events.
    """
    for component in range(len(is_left)):
        if not is_left[component]:
            continue
        best = NONE
        least = np.inf
        for link in range(links.starts[component], links.starts[component + 1]):
            other = links.others[link]
            cost = np.float64(wholes.costs[links.errors[link]])
            if cost >= NEVER or (other != NONE and not is_left[other]):
                continue
            if other != NONE:
                cost -= _cost_alone(links, wholes, other)
            if cost < least:
                best = link
                least = cost
        if best != NONE:
            toggle(table, wholes, links.errors[best])
            is_left[component] = 0
            if links.others[best] != NONE:
                is_left[links.others[best]] = 0


@inlined
def _cost_alone(links: Links, wholes: Correction, component: int) -> float:
    first = links.starts[component]
    return wholes.costs[links.errors[first]] if links.others[first] == NONE else NEVER
