"""Which shots a model's errors can produce, and a class that is possible for each of those.

Both questions ask for values on the detectors whose sums over the errors are given. In a sweep,
nearly every detector is the last of some error, which determines its value. The few others become
unknowns, and only those need Gaussian elimination.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.model.gf2 import Basis
from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import flipped_detectors


@dataclass(frozen=True)
class Span:
    even_sets: sparse.csr_array
    """A shot is possible if and only if an even number of each row's detectors fire."""
    potentials: np.ndarray
    """Each detector has a mask here. Those of a possible shot add up to a possible class."""
    logicals: list[int]
    """This is a basis of the masks of observables that errors can flip undetected."""


def span_of(mechanisms: Mechanisms, rank: np.ndarray) -> Span:
    """Analyse mechanisms that all flip a detector.

    `rank` has each detector's place in the sweep.
    """
    rows = mechanisms.detectors
    count = len(rank)
    last = np.maximum.reduceat(rank[rows.indices], rows.indptr[:-1])
    order = np.lexsort([-mechanisms.probability, last])
    places, first = np.unique(last[order], return_index=True)
    settled = np.argsort(rank)[places]
    settling = mechanisms[order[first]]
    steps = [
        *zip(settled.tolist(), settling.detectors.tolil().rows, settling.observables, strict=True)
    ]
    is_used = flipped_detectors(rows)
    unknowns = np.setdiff1d(np.flatnonzero(is_used), settled)
    # A value has a bit for each observable, and above those one for each unknown.
    shift = int(max(mechanisms.observables, default=0)).bit_length()

    def sweep(starts: list[int]) -> np.ndarray:
        values = np.zeros(count, object)
        values[unknowns] = starts
        for detector, others, value in steps:
            for other in others:
                value ^= values[other]
            values[detector] = value
        return values

    bits = [1 << shift + k for k in range(len(unknowns))]
    sums = np.bitwise_xor.reduceat(sweep(bits)[rows.indices], rows.indptr[:-1])
    equations = Basis(dict.fromkeys((sums ^ mechanisms.observables)[order])).members
    logicals = [equation for equation in equations if not equation >> shift]
    # This expresses each unknown in terms of the observables and of the unknowns that stay free.
    binding = Basis(equation for equation in equations if equation >> shift)
    values = sweep([binding.remainder(bit) for bit in bits])

    sets = bit_matrix(values >> shift).T.tocsr()
    idle = sparse.eye_array(count, dtype=np.uint8, format="csr")[~is_used]
    even_sets = sparse.vstack([idle, sets[np.diff(sets.indptr) > 0]], format="csr")
    return Span(sparse.csr_array(even_sets), values & (1 << shift) - 1, logicals)
