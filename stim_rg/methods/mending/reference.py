"""A table of errors, and the one explanation of a shot that is kept and mended."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import entries, inlined, kernel
from stim_rg.model.sets import fingerprints

NEVER = 1e9
"""The cost of an error that has probability zero in this shot."""
LEAST_GAIN = 1e-3
"""Above rounding, so that a tie cannot be toggled for ever."""
TIE = 0.01
"""An error that costs less, as an erased qubit's does, is as likely to happen as not."""
EVEN_ODDS = float(np.log(0.5))


@bundle
class Table(NamedTuple):
    """An error's targets are its detectors, and then its observables, numbered after those."""

    starts: np.ndarray
    splits: np.ndarray
    """Where each error's observables start."""
    targets: np.ndarray
    incident_starts: np.ndarray
    incident: np.ndarray
    """The errors of each target."""
    prints: np.ndarray
    """A random word for each error's observables. The words add as the classes do."""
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
        """One that several of the errors have comes several times."""
        return self.targets[_ranges(self.starts[errors], self.splits[errors])]

    def observables_of(self, errors: np.ndarray) -> np.ndarray:
        """One that several of the errors have comes several times."""
        places = _ranges(self.splits[errors], self.starts[errors + 1])
        return self.targets[places] - self.detector_count


def _ranges(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    sizes = ends - starts
    return np.arange(sizes.sum()) + np.repeat(ends - np.cumsum(sizes), sizes)


@bundle
class Reference(NamedTuple):
    is_on: np.ndarray
    """For each error, whether it happened."""
    is_odd: np.ndarray
    """For each detector whether it is a ghost, and for each observable whether it is flipped."""
    costs: np.ndarray
    """Minus the log odds of each error, before its detectors are heard."""
    beliefs: np.ndarray
    """The log of the probability that BP gives it."""

    @staticmethod
    def allocate(table: Table) -> Reference:
        errors = len(table.splits)
        return Reference(
            np.zeros(errors, np.uint8),
            np.zeros(len(table.incident_starts) - 1, np.uint8),
            np.zeros(errors, np.float32),
            np.zeros(errors, np.float32),
        )


@inlined
def toggle(table: Table, reference: Reference, error: int) -> None:
    starts = entries(table.starts)
    targets = entries(table.targets)
    entries(reference.is_on)[error] ^= 1
    for k in range(starts[error], starts[error + 1]):
        entries(reference.is_odd)[targets[k]] ^= 1


@inlined
def toggling_cost(reference: Reference, error: int) -> np.float32:
    cost = entries(reference.costs)[error]
    return cost * np.float32(1 - 2 * np.int64(entries(reference.is_on)[error]))


@kernel
def toggle_all(table: Table, reference: Reference, errors: np.ndarray) -> None:
    for error in errors:
        toggle(table, reference, error)


@kernel
def start_reference(table: Table, reference: Reference, unsure: float, is_due: np.ndarray) -> None:
    """Explain what BP's hard decision does of `is_odd`.

    Mark the targets of each error whose log probability of being wrong is over `unsure`.
    """
    starts = entries(table.starts)
    targets = entries(table.targets)
    least, most = np.float32(unsure), np.float32(np.log1p(-np.exp(unsure)))
    for error in range(len(reference.is_on)):
        reference.is_on[error] = 0
        belief = reference.beliefs[error]
        if belief > least:
            if belief > EVEN_ODDS:
                toggle(table, reference, error)
            for k in range(starts[error], starts[error + 1]):
                entries(is_due)[targets[k]] |= belief < most
