"""The errors whose probabilities change from shot to shot, by the caller's word or by a herald."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy import sparse

from stim_rg.model.heralds import Heralds
from stim_rg.model.rates import probability_of, rate_of
from stim_rg.model.sets import modulo_two, parity_matrix

Probabilities: TypeAlias = np.ndarray | sparse.csr_array
"""These are [shot, error]. A missing entry of a sparse array keeps the error's usual value."""


class Varying:
    """The errors that have per-shot probabilities. Planning gives their mechanisms typical ones."""

    def __init__(
        self,
        errors: np.ndarray,
        probability: np.ndarray,
        targets: sparse.csr_array,
        mechanism_of: np.ndarray,
        heralds: Heralds | None,
    ) -> None:
        """The next three arguments have a row for every error of the model, and not only these."""
        self.errors = errors
        """The errors whose probabilities the caller gives come first, and then heralded ones."""
        self.heralds = heralds
        self.targets = targets[errors]
        """Each of them has its targets here, before any gauge is fixed."""
        self._usual = probability[errors]
        """Each of them has this probability if none is given and its herald does not fire."""

        matters = np.flatnonzero(mechanism_of[errors] >= 0)
        self.mechanisms, place = np.unique(mechanism_of[errors[matters]], return_inverse=True)
        """These are the numbers of the mechanisms that those errors belong to, in order."""
        count = len(self.mechanisms)
        self.members = parity_matrix(matters, place, len(errors), count).astype(float)
        """This says which of `mechanisms` each error belongs to, as [error, mechanism]."""
        is_steady = np.isin(mechanism_of, self.mechanisms)
        is_steady[errors] = False
        groups = np.searchsorted(self.mechanisms, mechanism_of[is_steady])
        self._steady_rates = np.bincount(groups, _rates(probability[is_steady]), count) + 0.0
        self.steady = probability_of(self._steady_rates)
        """Each of those mechanisms has the probability here that its constant errors give it."""

        self.usual_merged = self.merged(self._usual[None])
        self._place_of = np.full(len(errors), -1)
        self._place_of[matters] = place
        lists = self.members.tocsc()
        self._lists = lists.indptr.astype(np.int64), lists.indices.astype(np.int64)
        if heralds:
            order = np.argsort(errors)
            self.heralded = order[np.searchsorted(errors, heralds.errors, sorter=order)]
            """Each heralded error has its place among `errors` here."""
            self._if_fired = np.zeros(len(errors))
            self._if_fired[self.heralded] = heralds.probability
            rows = np.searchsorted(heralds.detectors, heralds.herald_of)
            shape = len(heralds.detectors), len(errors)
            self._announced = parity_matrix(rows, self.heralded, *shape)

    def probabilities(self, packed: np.ndarray, given: Probabilities | None) -> Probabilities:
        """Join the given probabilities with those that the shots' heralds announce.

        A value that is given for a heralded error holds if its herald fires.
        """
        if self.heralds is None:
            return sparse.csr_array((len(packed), len(self.errors))) if given is None else given
        fired = sparse.csr_array(self.heralds.fired(packed))
        rows = sparse.csr_array(fired @ self._announced)
        entries = rows.tocoo()
        rows.data = self._if_fired[entries.col]
        if given is None:
            return rows
        if isinstance(given, np.ndarray):
            return self._with_dense(entries, given)
        return self._with_sparse(entries, given.tocoo())

    def merged(self, probabilities: Probabilities) -> np.ndarray:
        """Merge probabilities [shot, error] into [shot, mechanism].

        A probability p above 1/2 counts as a certain flip, and a fault of 1 - p.
        """
        if isinstance(probabilities, np.ndarray):
            return probability_of(_rates(probabilities) @ self.members + self._steady_rates)
        # Imported here because numba is slow to load, and not every user of a model needs it.
        from stim_rg.model.merging import merge_entries

        merged = np.tile(self.usual_merged, (probabilities.shape[0], 1))
        entries = probabilities.indptr.astype(np.int64), probabilities.indices.astype(np.int64)
        rates = _rates(probabilities.data), _rates(self._usual), self._steady_rates
        merge_entries(*entries, *rates, self._place_of, *self._lists, merged)
        return merged

    def certain_flips(self, probabilities: Probabilities) -> sparse.csr_array:
        """Return the targets that each shot's errors of probability above 1/2 flip together."""
        if isinstance(probabilities, np.ndarray):
            return modulo_two(sparse.csr_array(probabilities > 0.5) @ self.targets)
        is_likely = self._usual > 0.5
        changes = probabilities.astype(np.uint8)
        changes.data[:] = (probabilities.data > 0.5) != is_likely[probabilities.indices]
        changes.eliminate_zeros()
        usual = sparse.csr_array(is_likely[None]) @ self.targets
        return modulo_two(changes @ self.targets + usual[np.zeros(changes.shape[0], int)])

    def _with_dense(self, announced: sparse.coo_array, given: np.ndarray) -> np.ndarray:
        rows = np.tile(self._if_fired, (len(given), 1))
        rows[:, : given.shape[1]] = given
        values = rows[announced.row, announced.col]
        rows[:, self.heralded] = self._usual[self.heralded]
        rows[announced.row, announced.col] = values
        return rows

    def _with_sparse(
        self, announced: sparse.coo_array, given: sparse.coo_array
    ) -> sparse.csr_array:
        width = len(self.errors)
        announced_keys = announced.row.astype(np.int64) * width + announced.col
        given_keys = given.row.astype(np.int64) * width + given.col
        holds = np.isin(given_keys, announced_keys) | ~np.isin(given.col, self.heralded)
        values = np.append(given.data[holds], self._if_fired[announced.col])
        keys, firsts = np.unique(np.append(given_keys[holds], announced_keys), return_index=True)
        return sparse.csr_array((values[firsts], np.divmod(keys, width)), shape=announced.shape)


def _rates(probabilities: np.ndarray) -> np.ndarray:
    return rate_of(np.minimum(probabilities, 1 - probabilities))
