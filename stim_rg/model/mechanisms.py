"""Errors -> mechanisms: distinct, independent, and each with a probability in (0, 1/2]."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.limits import check_model_size
from stim_rg.model.tokens import read_tokens


@dataclass(frozen=True)
class Mechanisms:
    probability: np.ndarray
    detectors: sparse.csr_array
    """A row of ones for each mechanism."""
    observables: np.ndarray
    """Bit masks as Python ints, since there can be any number of observables."""

    def __len__(self) -> int:
        return len(self.probability)

    def __getitem__(self, rows: np.ndarray) -> Mechanisms:
        return Mechanisms(self.probability[rows], self.detectors[rows], self.observables[rows])

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.detectors.indptr)

    def detectors_of(self, row: int) -> list[int]:
        start, stop = self.detectors.indptr[row : row + 2]
        return self.detectors.indices[start:stop].tolist()

    def ends(self) -> np.ndarray:
        """Rows (u, v) for mechanisms of one or two detectors, with v = -1 for a boundary."""
        starts, indices = self.detectors.indptr, self.detectors.indices
        last = np.where(self.sizes == 2, indices[starts[1:] - 1], -1)
        return np.column_stack([indices[starts[:-1]], last]).astype(np.int64)

    def describe(self, row: int) -> str:
        targets = [f"D{k}" for k in self.detectors_of(row)]
        targets += [f"L{k}" for k in set_bits(self.observables[row])]
        return f"error({self.probability[row]:.3g}) {' '.join(targets)}"


@dataclass(frozen=True)
class Model:
    mechanisms: Mechanisms
    hints: Mechanisms
    """The components that `^` suggests. They are not errors of their own."""
    fixed_detectors: np.ndarray
    fixed_observables: np.ndarray
    """What is flipped in every shot, once an error with p > 1/2 is seen as the absence of one."""
    coordinates: np.ndarray


def read_mechanisms(dem: stim.DetectorErrorModel) -> Model:
    check_model_size(dem)
    tokens = read_tokens(dem)
    detectors, width = dem.num_detectors, dem.num_detectors + dem.num_observables
    p = tokens.probability
    errors = _parity_matrix(tokens.error_of[tokens.component], tokens.target, len(p), width)
    fixed = np.bincount(errors[p > 0.5].indices, minlength=width) % 2 == 1
    p = np.minimum(p, 1 - p)

    components = _parity_matrix(tokens.component, tokens.target, len(tokens.error_of), width)
    is_split = np.bincount(tokens.error_of, minlength=len(p)) > 1
    hints = _merge(components, (p * is_split)[tokens.error_of], detectors)
    return Model(
        mechanisms=_merge(errors, p, detectors),
        hints=hints[(hints.sizes == 1) | (hints.sizes == 2)],
        fixed_detectors=fixed[:detectors],
        fixed_observables=fixed[detectors:],
        coordinates=tokens.coordinates,
    )


def odd_probability(groups: np.ndarray, probability: np.ndarray, count: int) -> np.ndarray:
    """For each group of independent events, the chance that an odd number happen."""
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(groups, np.log1p(-2 * probability), minlength=count)
    return -np.expm1(log_bias) / 2


def set_bits(mask: int) -> list[int]:
    return [k for k, digit in enumerate(reversed(f"{mask:b}")) if digit == "1"]


def _parity_matrix(
    rows: np.ndarray, columns: np.ndarray, height: int, width: int
) -> sparse.csr_array:
    """A target that a row names twice cancels."""
    matrix = sparse.csr_array(
        (np.ones(len(rows), np.uint8), (rows, columns)), shape=(height, width)
    )
    matrix.data &= 1
    matrix.eliminate_zeros()
    return matrix


def _merge(targets: sparse.csr_array, probability: np.ndarray, detectors: int) -> Mechanisms:
    """Join equal rows, and leave out those that never happen or flip nothing."""
    kept = (probability > 0) & (np.diff(targets.indptr) > 0)
    targets, probability = targets[kept], probability[kept]
    # Rows are compared by 128-bit fingerprints, which collide with a chance below 1e-22.
    words = np.random.default_rng(0).integers(0, 2**64, (2, targets.shape[1]), np.uint64)
    prints = np.array(
        [np.bitwise_xor.reduceat(w[targets.indices], targets.indptr[:-1]) for w in words]
    )
    order = np.lexsort(prints)
    is_first = np.ones(len(order), bool)
    is_first[1:] = (prints[:, order[1:]] != prints[:, order[:-1]]).any(axis=0)
    merged = odd_probability(np.cumsum(is_first) - 1, probability[order], int(is_first.sum()))
    in_model_order = np.argsort(order[is_first])
    distinct = targets[order[is_first][in_model_order]]

    flipped = distinct[:, detectors:].tocoo()
    observables = np.zeros(distinct.shape[0], object)
    np.bitwise_or.at(observables, flipped.row, 1 << flipped.col.astype(object))
    return Mechanisms(merged[in_model_order], distinct[:, :detectors], observables)
