"""The logical errors that BP synthesis has found in one shot.

A logical error's *gap* is what it would add to the cost of the correction. Of those that change the
class in the same way and share a detector, only the one with the smallest gap is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined, kernel
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.synthesis.correction import Correction, Table, toggling_cost

_LOGICAL = np.dtype(
    [("hash", np.int64), ("first", np.int32), ("end", np.int32), ("gap", np.float64)]
)
_SCATTER = 0x2545F4914F6CDD1D
_SPARE = 4096
WIDEST_GAP = 16.0
"""A logical error with a larger gap is ignored here, and left to the trellis."""


@bundle
class Logicals(NamedTuple):
    found: np.ndarray
    errors: np.ndarray
    """Each logical error has its errors here, from its `first` to its `end`."""
    slots: np.ndarray
    """This hash table leads from a class and a detector to a logical error.

    Collisions are harmless.
    """
    counts: np.ndarray
    """A slot holds a logical error's place plus `before`, which counts those of earlier shots."""

    @staticmethod
    def allocate(table: Table) -> Logicals:
        count = table.detector_count + _SPARE
        return Logicals(
            np.zeros(count, _LOGICAL),
            np.zeros(32 * count, np.int32),
            np.full(4 << count.bit_length(), -1, np.int64),
            np.zeros(1, integer_record("before logicals errors", np.int64)),
        )

    def errors_of(self, logical: int) -> np.ndarray:
        return self.errors[self.found["first"][logical] : self.found["end"][logical]]

    def clear(self) -> None:
        before, logicals, _ = self.counts[0].item()
        self.counts[0] = before + logicals, 0, 0


@helper
def note_logical(
    table: Table, correction: Correction, errors: np.ndarray, hash_: int, logicals: Logicals
) -> None:
    """Record a logical error with this hash of its observables, unless a better one is known."""
    counts = logicals.counts[0]
    gap = _gap(correction, errors)
    if gap > WIDEST_GAP or counts.errors + len(errors) > len(logicals.errors):
        return
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    place = counts.logicals
    for error in errors:
        for k in range(starts[error], splits[error]):
            other = logicals.slots[_slot(logicals, hash_, targets[k])] - counts.before
            if other >= 0 and logicals.found[other].hash == hash_:
                place = other
    if place == len(logicals.found):
        return
    logical = logicals.found[place]
    if place == counts.logicals:
        counts.logicals += 1
    elif _gap(correction, logicals.errors[logical.first : logical.end]) <= gap:
        return
    logical.hash = hash_
    logical.first = counts.errors
    logical.end = counts.errors + len(errors)
    for error in errors:
        logicals.errors[counts.errors] = error
        counts.errors += 1
        for k in range(starts[error], splits[error]):
            logicals.slots[_slot(logicals, hash_, targets[k])] = counts.before + place


@kernel
def measure_gaps(correction: Correction, logicals: Logicals) -> int:
    """Set each logical error's gap against the current correction, and return their number."""
    for place in range(logicals.counts[0].logicals):
        logical = logicals.found[place]
        logical.gap = _gap(correction, logicals.errors[logical.first : logical.end])
    return logicals.counts[0].logicals


@kernel
def lower_gaps(table: Table, logicals: Logicals, is_flipped: np.ndarray, gaps: np.ndarray) -> None:
    """Lower each observable's entry of `gaps` to the smallest absolute gap that flips it.

    `is_flipped` is scratch space, which must be zero.
    """
    for logical in logicals.found[: logicals.counts[0].logicals]:
        for is_reading in False, True:
            for error in logicals.errors[logical.first : logical.end]:
                for target in table.targets[table.splits[error] : table.starts[error + 1]]:
                    observable = target - table.detector_count
                    if is_reading and is_flipped[observable]:
                        gaps[observable] = min(gaps[observable], abs(logical.gap))
                    is_flipped[observable] = not (is_reading or is_flipped[observable])


@inlined
def _slot(logicals: Logicals, hash_: int, detector: int) -> int:
    return (hash_ + detector) * _SCATTER >> 32 & len(logicals.slots) - 1


@inlined
def _gap(correction: Correction, errors: np.ndarray) -> float:
    gap = 0.0
    for error in errors:
        gap += toggling_cost(correction, error)
    return gap
