"""The model of a stretch of an experiment's detectors.

Each error is a sum of *fragments*, which are edges if the model is graphlike, and otherwise its
components in the two bases. A connected set of fragments is *held* if it flips an observable or can
make a shot impossible. A window leaves out the held fragments that cross one of its ends, and a
correction of the seam says which of those happened. Of any other fragment, a window keeps the
detectors that lie inside it.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.model.bases import split_into_bases
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.forced_splits import describe_forced_splits
from stim_rg.model.graph import view_as_graph
from stim_rg.model.mechanisms import (
    Mechanisms,
    Model,
    bit_matrix,
    model_without_heralds,
    varied_rows,
)
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import connected_components, parity_matrix
from stim_rg.model.tokens import Tokens


class Cut(NamedTuple):
    model: Model
    varied: np.ndarray
    """Each of its errors that vary has the number here of a mechanism of the whole model."""


@dataclass(frozen=True)
class Fragments:
    model: Model
    detectors: sparse.csr_array
    observables: sparse.csr_array
    uses: sparse.csr_array
    """This says which fragments each mechanism has, as [mechanism, fragment]."""
    is_held: np.ndarray

    @property
    def extremes(self) -> tuple[np.ndarray, np.ndarray]:
        indices = self.detectors.indices
        starts = self.detectors.indptr
        return indices[starts[:-1]], indices[starts[1:] - 1]

    def window(self, start: int, end: int, *, is_open: bool = False) -> Cut:
        """Return the model of a window. If it `is_open`, faults can cross its end unseen."""
        first, last = self.extremes
        is_inside = (start <= first) & ((last < end) | is_open)
        return self._cut(start, end, is_inside | ~self.is_held, self.observables)

    def seam(self, start: int, end: int, overlap: slice) -> Cut:
        """Return the model of a seam, which has open ends.

        Its observables are the overlap's detectors, twice over: as flipped by the held fragments
        that cross the overlap's start, and by those that cross its end.
        """
        first, last = self.extremes
        crossings = [
            self.detectors[:, overlap] * (self.is_held & (first < cut) & (cut <= last))[:, None]
            for cut in (overlap.start, overlap.stop)
        ]
        return self._cut(start, end, np.ones_like(self.is_held), sparse.hstack(crossings))

    def later_rates(self, start: int) -> np.ndarray:
        """Return the rate at which the fragments from this detector on flip each observable."""
        p = self.model.mechanisms.probability.copy()
        if (varying := self.model.varying) and not varying.heralds:
            p[varying.mechanisms] = varying.usual_merged[0]
        is_later = self.extremes[0] >= start
        flips = self.uses[:, is_later] @ self.observables[is_later]
        flips.data %= 2
        return rate_of(p) @ flips

    def _cut(self, start: int, end: int, is_kept: np.ndarray, flips: sparse.sparray) -> Cut:
        inside = self.detectors[:, start:end]
        uses = self.uses.tocoo()
        is_used = (is_kept & (np.diff(inside.indptr) > 0))[uses.col]
        mechanisms, error_of = np.unique(uses.row[is_used], return_inverse=True)
        targets = sparse.hstack([inside, flips], format="csr")[uses.col[is_used]]
        targets.eliminate_zeros()
        component = np.repeat(np.arange(targets.shape[0]), np.diff(targets.indptr))
        p = self.model.mechanisms.probability[mechanisms]
        coordinates = self.model.coordinates[start:end]
        tokens = Tokens(p, error_of, component, targets.indices, coordinates, flips.shape[1])
        varied = varied_rows(self.model.varying, mechanisms)[0]
        return Cut(model_without_heralds(tokens, varied), mechanisms[varied])


def find_fragments(model: Model, even_sets: sparse.csr_array, alike: np.ndarray) -> Fragments:
    """Split the mechanisms that flip detectors. The two rows of `alike` lie a period apart."""
    detectors, masks, uses = _edges(model) or _components(model.mechanisms)
    connected_component = connected_components(detectors)
    own = connected_component[detectors.indices[detectors.indptr[:-1]]]
    held = np.union1d(own[masks != 0], connected_component[even_sets.indices])
    # Connected components can trade places from one window to the next, although all middle windows
    # share a plan.
    is_held = np.isin(own, held) | (not np.array_equal(*np.isin(connected_component[alike], held)))
    observables = bit_matrix(masks)
    observables.resize(len(masks), model.num_observables)
    return Fragments(model, detectors, observables, uses, is_held)


def _edges(model: Model) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array] | None:
    with contextlib.suppress(NotGraphlike):
        graph = view_as_graph(model, keeps_all_edges=True).graph
        if not describe_forced_splits(graph, model.mechanisms):
            uses = graph.mechanism_edges.tocoo()
            count = len(graph.ends)
            rows = graph.mechanism_numbers[uses.row]
            return (
                graph.edge_detectors(),
                graph.edge_observables(),
                parity_matrix(rows, uses.col, len(model.mechanisms), count),
            )
    return None


def _components(mechanisms: Mechanisms) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array]:
    seen = np.flatnonzero(mechanisms.sizes)
    bases = split_into_bases(mechanisms[seen])
    row, basis = np.nonzero(bases.components_of >= 0)
    uses = parity_matrix(
        seen[row], bases.components_of[row, basis], len(mechanisms), len(bases.components)
    )
    return bases.components.detectors, bases.components.observables, uses
