"""The logical errors that BP synthesis has found in one shot.

A logical error's *gap* is what it would add to the cost of the correction. Of those that change the
class in the same way and share a detector, only the one with the smallest gap is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import entries, helper, inlined, kernel
from stim_rg.methods.mending.reference import Reference, Table, toggling_cost
from stim_rg.simd.tables import integer_record

_RIVAL = np.dtype(
    [("print", np.int64), ("first", np.int32), ("end", np.int32), ("gap", np.float64)]
)
_SCATTER = 0x2545F4914F6CDD1D
_SPARE = 4096
WIDEST_GAP = 16.0
"""A logical error with a larger gap is ignored here, and left to the trellis."""


@bundle
class Rivals(NamedTuple):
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
    def allocate(table: Table) -> Rivals:
        count = table.detector_count + _SPARE
        return Rivals(
            np.zeros(count, _RIVAL),
            np.zeros(32 * count, np.int32),
            np.full(4 << count.bit_length(), -1, np.int64),
            np.zeros(1, integer_record("before rivals errors", np.int64)),
        )

    def errors_of(self, rival: int) -> np.ndarray:
        return self.errors[self.found["first"][rival] : self.found["end"][rival]]

    def clear(self) -> None:
        before, rivals, _ = self.counts[0].item()
        self.counts[0] = before + rivals, 0, 0


@helper
def note_rival(
    table: Table, reference: Reference, errors: np.ndarray, print_: int, rivals: Rivals
) -> None:
    """Record a logical error, given the fingerprint of its observables, unless a better one is
    known.
    """
    counts = rivals.counts[0]
    gap = _gap(reference, errors)
    if gap > WIDEST_GAP or counts.errors + len(errors) > len(rivals.errors):
        return
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    place = counts.rivals
    for error in errors:
        for k in range(starts[error], splits[error]):
            other = rivals.slots[_slot(rivals, print_, targets[k])] - counts.before
            if other >= 0 and rivals.found[other].print == print_:
                place = other
    if place == len(rivals.found):
        return
    rival = rivals.found[place]
    if place == counts.rivals:
        counts.rivals += 1
    elif _gap(reference, rivals.errors[rival.first : rival.end]) <= gap:
        return
    rival.print = print_
    rival.first = counts.errors
    rival.end = counts.errors + len(errors)
    for error in errors:
        rivals.errors[counts.errors] = error
        counts.errors += 1
        for k in range(starts[error], splits[error]):
            rivals.slots[_slot(rivals, print_, targets[k])] = counts.before + place


@kernel
def measure_gaps(reference: Reference, rivals: Rivals) -> int:
    """Set each logical error's gap against the current correction, and return their number."""
    for place in range(rivals.counts[0].rivals):
        rival = rivals.found[place]
        rival.gap = _gap(reference, rivals.errors[rival.first : rival.end])
    return rivals.counts[0].rivals


@kernel
def lower_gaps(table: Table, rivals: Rivals, is_flipped: np.ndarray, gaps: np.ndarray) -> None:
    """Lower each observable's entry of `gaps` to the smallest absolute gap that flips it.

    `is_flipped` is scratch space, which must be zero.
    """
    for rival in rivals.found[: rivals.counts[0].rivals]:
        for is_reading in False, True:
            for error in rivals.errors[rival.first : rival.end]:
                for target in table.targets[table.splits[error] : table.starts[error + 1]]:
                    observable = target - table.detector_count
                    if is_reading and is_flipped[observable]:
                        gaps[observable] = min(gaps[observable], abs(rival.gap))
                    is_flipped[observable] = not (is_reading or is_flipped[observable])


@inlined
def _slot(rivals: Rivals, print_: int, detector: int) -> int:
    return (print_ + detector) * _SCATTER >> 32 & len(rivals.slots) - 1


@inlined
def _gap(reference: Reference, errors: np.ndarray) -> float:
    gap = 0.0
    for error in errors:
        gap += toggling_cost(reference, error)
    return gap
