"""The tables that mending needs of a model, and how hard it tries."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.beliefs.damped import DampedBeliefs
from stim_rg.mending.legs import Schedule
from stim_rg.mending.links import Links
from stim_rg.mending.reference import Table
from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import flipped_detectors
from stim_rg.simd.forks import lazy
from stim_rg.simd.values import LANES

LARGEST_REGION = 320


@dataclass(frozen=True)
class Effort:
    schedule: Schedule
    unsure: float
    """The log of the chance that BP is wrong about an error, from which legs start there."""
    gap: float
    """A closer rival gets a sum over its region."""
    region: int = 160
    """Its detectors. More hold more of a rival's variants, but the sum loses track of them sooner,
    unless the model is a graph."""


THOROUGH = Effort(Schedule(legs=4, most_legs=32), unsure=-4.0, gap=5.0)
DOUBTING = Effort(Schedule(legs=6, most_legs=32), unsure=-6.0, gap=7.0)
QUICK = Effort(Schedule(legs=1, most_legs=8), unsure=-3.0, gap=-np.inf)
TIE_BREAKING = Effort(Schedule(legs=2, most_legs=2), unsure=-2.0, gap=5.0, region=LARGEST_REGION)
CORRECTING = Effort(Schedule(legs=1, most_legs=4), unsure=-1.0, gap=-np.inf)


class MendingPlan:
    def __init__(self, beliefs: DampedBeliefs, is_observed: np.ndarray) -> None:
        """`is_observed` has the parts that a prediction must explain."""
        self.beliefs = beliefs
        parts = beliefs.sides.parts
        self.observables = np.unique(bit_matrix(beliefs.mechanisms.observables).indices)
        self.parts = self._table(parts)
        self.is_observed = flipped_detectors(parts.detectors[is_observed])
        self.is_used = flipped_detectors(parts.detectors)
        """Both are for each detector."""
        self.first_weight = int(beliefs.log_rows.min())
        """The row of BP's state from which on it holds the mechanisms' distinct log odds."""
        self.weight_rows = beliefs.log_rows - self.first_weight
        self.links = Links.of(beliefs.sides, self.weight_rows)

    @property
    def bytes(self) -> int:
        """Of a thread's memory, which is mostly rows of lanes: BP's, and the guesses'."""
        return (
            4 * LANES * (self.beliefs.rows + 4 * len(self.parts.splits) + len(self.parts.targets))
        )

    def parts_without(self, excluded: np.ndarray) -> np.ndarray:
        """The parts that no other mechanisms have."""
        parts = self.beliefs.sides.parts_of[excluded]
        counts = np.diff(self.links.starts)
        return np.flatnonzero(np.bincount(parts[parts >= 0], minlength=len(counts)) == counts)

    def allocate_lanes(self) -> np.ndarray:
        """[costs or beliefs, lane, part]"""
        return np.zeros((2, LANES, len(self.parts.splits)), np.float32)

    @lazy
    def wholes(self) -> Table:
        return self._table(self.beliefs.mechanisms)

    def _table(self, errors: Mechanisms) -> Table:
        flips = bit_matrix(errors.observables)
        columns = np.searchsorted(self.observables, flips.indices)
        shape = len(errors), len(self.observables)
        observables = sparse.csr_array((flips.data, columns, flips.indptr), shape)
        return Table.of(errors.detectors, observables)
