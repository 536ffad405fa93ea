"""The tables that BP synthesis needs for a model."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.synthesis.correction import Table
from stim_rg.methods.synthesis.links import Links
from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import flipped_detectors


class SynthesisPlan:
    def __init__(self, bp: DampedBP, is_observed: np.ndarray) -> None:
        """Build the tables.

        `is_observed` marks the error components that a prediction depends on.
        """
        self.bp = bp
        components = bp.bases.components
        self.observables = bp.mechanisms.flipped_observables()
        self.components = self._table(components)
        self.is_observed_component = is_observed
        self.is_observed = flipped_detectors(components.detectors[is_observed])
        self.is_used = flipped_detectors(components.detectors)
        """These two have an entry for each detector."""
        self.first_weight = int(bp.log_rows.min())
        """From this row on, BP's state holds the distinct log odds of the mechanisms."""
        self.weight_rows = bp.log_rows - self.first_weight
        self.links = Links.of(bp.bases, self.weight_rows)

    @property
    def bytes(self) -> int:
        """The size of one thread's memory, which is mostly the lanes of BP."""
        return (
            4
            * LANES
            * (self.bp.rows + 4 * len(self.components.splits) + len(self.components.targets))
        )

    def components_without(self, excluded: np.ndarray) -> np.ndarray:
        """Return the error components that only the `excluded` mechanisms have."""
        components = self.bp.bases.components_of[excluded]
        counts = np.diff(self.links.starts)
        return np.flatnonzero(
            np.bincount(components[components >= 0], minlength=len(counts)) == counts
        )

    def allocate_lanes(self) -> np.ndarray:
        """Allocate memory for the costs and the beliefs, each as [lane, component]."""
        return np.zeros((2, LANES, len(self.components.splits)), np.float32)

    @lazy
    def wholes(self) -> Table:
        return self._table(self.bp.mechanisms)

    def _table(self, errors: Mechanisms) -> Table:
        flips = bit_matrix(errors.observables)
        columns = np.searchsorted(self.observables, flips.indices)
        shape = len(errors), len(self.observables)
        observables = sparse.csr_array((flips.data, columns, flips.indptr), shape)
        return Table.of(errors.detectors, observables)
