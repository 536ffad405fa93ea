"""A table of errors, and the one correction that BP synthesis keeps for a shot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.model.sets import fingerprints

NEVER = 1e9
"""An error that has probability zero in this shot has this cost."""
LEAST_GAIN = 1e-3
"""A change must gain more than this, so that rounding cannot toggle a tie for ever."""
TIE = 0.01
"""An error that costs less than this, as an erased qubit's does, is as likely to happen as not."""
EVEN_ODDS = float(np.log(0.5))


@bundle
class Table(NamedTuple):
    """Errors with their *targets*, which are their detectors and then their observables.

    The observables are numbered after the detectors.
    """

    starts: np.ndarray
    splits: np.ndarray
    """Each error's observables start at this place of `targets`."""
    targets: np.ndarray
    incident_starts: np.ndarray
    incident: np.ndarray
    """This lists the errors of each target."""
    hashes: np.ndarray
    """Each error has a fingerprint of its observables here. Fingerprints add as the classes do."""
    detector_count: int

    @staticmethod
    def of(detectors: sparse.csr_array, observables: sparse.csr_array) -> Table:
        rows = sparse.hstack([detectors, observables], format="csr")
        rows.sort_indices()
        columns = rows.T.tocsr()
        splits = rows.indptr[:-1] + np.diff(detectors.indptr)
        arrays = rows.indptr, splits, rows.indices, columns.indptr, columns.indices
        narrow = [array.astype(np.int32) for array in arrays]
        return Table._make([*narrow, fingerprints(observables), detectors.shape[1]])

    def detectors_of(self, errors: np.ndarray) -> np.ndarray:
        """Return the detectors of these errors, with repeats."""
        return self.targets[_ranges(self.starts[errors], self.splits[errors])]

    def observables_of(self, errors: np.ndarray) -> np.ndarray:
        """Return the observables of these errors, with repeats."""
        places = _ranges(self.splits[errors], self.starts[errors + 1])
        return self.targets[places] - self.detector_count


def _ranges(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)


@bundle
class Correction(NamedTuple):
    is_on: np.ndarray
    """Whether the correction contains each error."""
    is_odd: np.ndarray
    """Whether each detector has a residual event, and then whether each observable is flipped."""
    costs: np.ndarray
    """An error's cost is minus its log odds, before its own detectors are taken into account."""
    beliefs: np.ndarray
    """An error's belief is the log of the probability that BP gives it."""

    @staticmethod
    def allocate(table: Table) -> Correction:
        errors = len(table.splits)
        return Correction(
            np.zeros(errors, np.uint8),
            np.zeros(len(table.incident_starts) - 1, np.uint8),
            np.zeros(errors, np.float32),
            np.zeros(errors, np.float32),
        )


@inlined
def toggle(table: Table, correction: Correction, error: int) -> None:
    starts = entries(table.starts)
    targets = entries(table.targets)
    entries(correction.is_on)[error] ^= 1
    for k in range(starts[error], starts[error + 1]):
        entries(correction.is_odd)[targets[k]] ^= 1


@inlined
def toggling_cost(correction: Correction, error: int) -> np.float32:
    cost = entries(correction.costs)[error]
    return cost * np.float32(1 - 2 * np.int64(entries(correction.is_on)[error]))


@kernel
def toggle_all(table: Table, correction: Correction, errors: np.ndarray) -> None:
    for error in errors:
        toggle(table, correction, error)


@kernel
def start_correction(
    table: Table, correction: Correction, unsure: float, is_due: np.ndarray
) -> None:
    """Start the correction from BP's hard decision, given the syndrome in `is_odd`.

    Mark the targets of each error whose log probability of being wrong is above `unsure`.
    """
    starts = entries(table.starts)
    targets = entries(table.targets)
    least, most = np.float32(unsure), np.float32(np.log1p(-np.exp(unsure)))
    for error in range(len(correction.is_on)):
        correction.is_on[error] = 0
        belief = correction.beliefs[error]
        if belief > least:
            if belief > EVEN_ODDS:
                toggle(table, correction, error)
            for k in range(starts[error], starts[error + 1]):
                entries(is_due)[targets[k]] |= belief < most
