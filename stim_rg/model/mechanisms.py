"""A model's *mechanisms*, which are its errors after those of equal effect have been merged.

They are distinct and independent, and each has a probability in (0, 1/2].
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.erasures import split_off_erasures
from stim_rg.model.gauge import Gauge, find_gauge, unprotected_observables
from stim_rg.model.gf2 import set_bits
from stim_rg.model.heralds import Heralds, split_off_heralds, warning_about_heralds
from stim_rg.model.sets import ends_of, flipped_detectors, parity_matrix
from stim_rg.model.tokens import Tokens, read_tokens
from stim_rg.model.varying import Varying

NO_ERRORS = np.zeros(0, np.int64)
_STAND_IN_RANGE = 1e-3, 0.4
"""An error that varies must be neither dropped as impossible, nor merged as a gauge."""


@dataclass(frozen=True)
class Mechanisms:
    probability: np.ndarray
    detectors: sparse.csr_array
    """Each mechanism has a row here, with a 1 for each detector that it flips."""
    observables: np.ndarray
    """These bit masks are Python integers, since there can be any number of observables."""
    numbers: np.ndarray
    """Each mechanism has its place among all of the model's here."""

    def __len__(self) -> int:
        return len(self.probability)

    def __getitem__(self, rows: np.ndarray) -> Mechanisms:
        return Mechanisms(
            self.probability[rows], self.detectors[rows], self.observables[rows], self.numbers[rows]
        )

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.detectors.indptr)

    @property
    def firsts(self) -> np.ndarray:
        """The first detector of each mechanism. All of them must have one."""
        return self.detectors.indices[self.detectors.indptr[:-1]]

    def detectors_of(self, row: int) -> list[int]:
        start, stop = self.detectors.indptr[row : row + 2]
        return self.detectors.indices[start:stop].tolist()

    def targets(self, observables: int) -> sparse.csr_array:
        """Return a row for each mechanism, with its detectors and then so many observables."""
        flips = bit_matrix(self.observables)
        flips.resize((len(self), observables))
        return sparse.csr_array(sparse.hstack([self.detectors, flips], format="csr"))

    def joined(self, others: Mechanisms) -> Mechanisms:
        """Return these mechanisms and then the others, numbered afresh."""
        return Mechanisms(
            np.append(self.probability, others.probability),
            sparse.csr_array(sparse.vstack([self.detectors, others.detectors], format="csr")),
            np.append(self.observables, others.observables),
            np.arange(len(self) + len(others)),
        )

    def flipped_observables(self) -> np.ndarray:
        """Return the observables that any of the mechanisms flips."""
        return np.unique(bit_matrix(self.observables).indices)

    def ends(self) -> np.ndarray:
        return ends_of(self.detectors)

    def describe(self, row: int) -> str:
        targets = [f"D{k}" for k in self.detectors_of(row)]
        targets += [f"L{k}" for k in set_bits(self.observables[row])]
        return f"error({self.probability[row]:.3g}) {' '.join(targets)}"


@dataclass(frozen=True)
class Model:
    mechanisms: Mechanisms
    hints: Mechanisms
    """These are the components that `^` suggests. They are not errors of their own."""
    splits: sparse.csr_array
    """Each mechanism has the hints here that one of its errors is written as, if any is."""
    is_whole: np.ndarray
    """Whether one of each mechanism's errors is written without `^`."""
    gauge: Gauge | None
    fixed_detectors: np.ndarray
    fixed_observables: np.ndarray
    """These two flip in every shot, since an error above 1/2 is taken to happen.

    Its absence is then the fault.
    """
    coordinates: np.ndarray
    varying: Varying | None

    @property
    def num_detectors(self) -> int:
        return len(self.fixed_detectors)

    @property
    def num_observables(self) -> int:
        return len(self.fixed_observables)

    @property
    def heralds(self) -> Heralds | None:
        return self.varying.heralds if self.varying else None


def read_errors(dem: stim.DetectorErrorModel, varied: np.ndarray = NO_ERRORS) -> Model:
    """Read a model, in which the errors listed in `varied` have per-shot probabilities."""
    return errors_from(read_tokens(dem), varied)


def errors_from(tokens: Tokens, varied: np.ndarray = NO_ERRORS) -> Model:
    """Read a user's model from its tokens, and warn the first time if it is suspicious."""
    plain, heralds = without_heralds(tokens, varied)
    is_first_read = not len(varied)
    if is_first_read:
        _warn_if_suspicious(plain)
    return _model_of(plain, heralds, varied)


def without_warnings(tokens: Tokens, varied: np.ndarray) -> Model:
    """Read a variant of a user's model, about which the model itself has given any warning."""
    return _model_of(*without_heralds(tokens, varied), varied)


def without_heralds(tokens: Tokens, varied: np.ndarray) -> tuple[Tokens, Heralds | None]:
    """Split off the heralds of leakage, or else those of erasure."""
    plain, heralds = split_off_heralds(tokens)
    return (plain, heralds) if heralds else split_off_erasures(tokens, varied)


def read_mechanisms(tokens: Tokens, varied: np.ndarray = NO_ERRORS) -> Model:
    return _model_of(*split_off_heralds(tokens), varied)


def model_without_heralds(tokens: Tokens, varied: np.ndarray) -> Model:
    """Read a part of a model, in which an ordinary detector may look like a herald."""
    return _model_of(tokens, None, varied)


def _warn_if_suspicious(tokens: Tokens) -> None:
    if warning := warning_about_heralds(tokens):
        warnings.warn(warning, stacklevel=2)
    if len(lost := unprotected_observables(tokens)):
        warnings.warn(
            f"The model's errors of probability 1/2 leave L{lost[0]} unprotected: with them, one "
            "error flips it unseen. If they wait for leakage heralds, pass the decomposed model.",
            stacklevel=2,
        )


def varied_rows(varying: Varying | None, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return which of these mechanisms vary, and their places among all that do."""
    varied = NO_ERRORS if varying is None else varying.mechanisms
    rows = np.flatnonzero(np.isin(numbers, varied))
    return rows, np.searchsorted(varied, numbers[rows])


def _model_of(tokens: Tokens, heralds: Heralds | None, varied: np.ndarray) -> Model:
    usual = tokens.probability.copy()
    if heralds:
        varied = np.append(varied, np.setdiff1d(heralds.errors, varied))
        usual[heralds.errors] = heralds.silent_probability
    detectors = len(tokens.coordinates)
    p = tokens.probability.copy()
    errors, components = tokens.rows()
    p[varied] = np.minimum(p[varied], 1 - p[varied]).clip(*_STAND_IN_RANGE)
    targets = errors
    fixed = np.bincount(errors[p > 0.5].indices, minlength=errors.shape[1]) % 2 == 1
    p = np.minimum(p, 1 - p)

    gauge = find_gauge(errors, p, detectors)
    if gauge is not None:
        errors = gauge.fixed(errors)
        components = gauge.fixed(components)
    is_split = np.bincount(tokens.error_of, minlength=len(p)) > 1
    sizes = np.diff(components[:, :detectors].indptr)
    is_hint = is_split[tokens.error_of] & (sizes > 0) & (sizes <= 2)
    hints, hint_of = merge(components, p[tokens.error_of] * is_hint, detectors)
    mechanisms, mechanism_of = merge(errors, p, detectors)

    is_whole = np.isin(np.arange(len(mechanisms)), mechanism_of[~is_split])
    is_split[tokens.error_of[sizes > 2]] = False
    chosen = np.full(len(mechanisms) + 1, -1)
    chosen[mechanism_of[is_split]] = np.flatnonzero(is_split)
    owner = mechanism_of[tokens.error_of]
    parts = (chosen[owner] == tokens.error_of) & (owner >= 0) & is_hint
    varying = Varying(varied, usual, targets, mechanism_of, heralds) if len(varied) else None
    return Model(
        mechanisms=mechanisms,
        hints=hints,
        splits=parity_matrix(owner[parts], hint_of[parts], len(mechanisms), len(hints)),
        is_whole=is_whole,
        gauge=gauge,
        fixed_detectors=fixed[:detectors],
        fixed_observables=fixed[detectors:],
        coordinates=tokens.coordinates,
        varying=varying,
    )


def odd_probability(groups: np.ndarray, probability: np.ndarray, count: int) -> np.ndarray:
    """Return for each group of independent events the probability that an odd number happen."""
    with np.errstate(divide="ignore"):
        log_bias = np.bincount(groups, np.log1p(-2 * probability), minlength=count)
    return -np.expm1(log_bias) / 2


def noise_of(errors: Mechanisms) -> float:
    """Return the mean number of faults that flip one of these errors' detectors."""
    detectors = np.count_nonzero(flipped_detectors(errors.detectors))
    return float(errors.probability @ errors.sizes / max(detectors, 1))


def bit_matrix(masks: np.ndarray) -> sparse.csr_array:
    """Return a matrix with a row for each mask, and as many columns as the longest one needs."""
    rows = np.flatnonzero(masks)
    bits = {mask: set_bits(mask) for mask in set(masks[rows])}
    columns = np.array([bit for mask in masks[rows] for bit in bits[mask]], np.int64)
    rows = np.repeat(rows, [len(bits[mask]) for mask in masks[rows]])
    return parity_matrix(rows, columns, len(masks), columns.max(initial=-1) + 1)


def merge(
    targets: sparse.csr_array, probability: np.ndarray, detectors: int
) -> tuple[Mechanisms, np.ndarray]:
    """Merge equal rows into mechanisms, and return those with the number of each row's mechanism.

    That number is -1 for a row that never happens or flips nothing.
    """
    kept = (probability > 0) & (np.diff(targets.indptr) > 0)
    targets = targets[kept]
    probability = probability[kept]
    # Rows are compared by 128-bit fingerprints, which collide with a probability below 1e-22.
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
    went = np.full(len(kept), -1)
    went[np.flatnonzero(kept)[order]] = np.argsort(in_model_order)[np.cumsum(is_first) - 1]
    numbers = np.arange(len(merged))
    return Mechanisms(merged[in_model_order], distinct[:, :detectors], observables, numbers), went
