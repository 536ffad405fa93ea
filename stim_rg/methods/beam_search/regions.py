"""Sums over the few suspects of a graph's shot, each region of them in an order of its own."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.methods.beam_search.frontier import Frontier, Limits, Suspects, sum_explanations
from stim_rg.methods.beam_search.states import LIGHTEST, Errors, States
from stim_rg.model.graph import Graph, Sector
from stim_rg.model.sets import modulo_two
from stim_rg.runtime.workspace import Workspace
from stim_rg.tuning import rg as tuning

_LIMITS = Limits(least=2 * LIGHTEST, most=tuning.NEAR_TIE_STATES, depth=tuning.NEAR_TIE_DEPTH)


def mechanism_flips(graph: Graph, sector: Sector, observables: np.ndarray) -> sparse.csr_array:
    """[mechanism, k]: whether the mechanism's edges in this sector flip `observables[k]`."""
    uses = graph.mechanism_edges[:, sector.edges]
    flipping = sector.flips_by_observable()
    return modulo_two(uses @ sparse.csr_array(np.column_stack([flipping[k] for k in observables])))


class RegionPlan:
    def __init__(self, detectors: sparse.csr_array, flips: sparse.csr_array) -> None:
        """Both have a row for each mechanism."""
        self._detectors = detectors
        self._is_flipping = np.diff(flips.indptr) > 0
        ghosts = sparse.csr_array((detectors.shape[1], flips.shape[1]), dtype=flips.dtype)
        self._errors = Errors.of(detectors, sparse.vstack([flips, ghosts], format="csr"))
        self._columns = flips.shape[1]

    def weigh(
        self, suspects: np.ndarray, odds: np.ndarray, fired: np.ndarray, work: Workspace
    ) -> np.ndarray | None:
        """The signed doubts if only these can happen, or None if they explain nothing.

        `odds` is [own or BP's, suspect].
        """
        rows = self._detectors[suspects]
        usable = np.flatnonzero((odds[0] > 0) & (np.diff(rows.indptr) > 0))
        order = usable[_in_order(rows[usable], self._is_flipping[suspects[usable]])]
        kept_odds = odds[:, order].clip(min=np.exp(LIGHTEST), dtype=float)
        logs = np.log(kept_odds).astype(np.float32, order="C")
        doubts = np.zeros(self._columns)
        scope = np.unique(rows[order].indices).astype(np.int32)
        _, headroom = sum_explanations(
            self._errors,
            Suspects(suspects[order].astype(np.int32), *logs),
            scope,
            fired.astype(np.uint8),
            _LIMITS,
            *work.own(self._allocate),
            doubts,
        )
        return doubts if headroom >= 0 else None

    def _allocate(self) -> tuple[Frontier, States]:
        count = self._detectors.shape[1]
        return (
            Frontier.allocate(count, self._detectors.nnz),
            States.allocate(_LIMITS.most, count, self._columns),
        )


def _in_order(detectors: sparse.csr_array, flips: np.ndarray) -> np.ndarray:
    """The mechanisms that are linked to an observable, such that few detectors are open at once."""
    used, local = np.unique(detectors.indices, return_inverse=True)
    if not len(used):
        return used
    firsts = detectors.indptr[:-1]
    rows = sparse.csr_array((detectors.data, local, detectors.indptr))
    links = rows.T.tocsr() @ rows
    piece = csgraph.connected_components(links, directed=False)[1][local[firsts]]
    rank = np.argsort(csgraph.reverse_cuthill_mckee(links, symmetric_mode=True))[local]
    order = np.lexsort([np.maximum.reduceat(rank, firsts), np.minimum.reduceat(rank, firsts)])
    return order[np.isin(piece[order], piece[flips != 0])]
