"""Quantum LDPC codes as check matrices, for the benchmarks and the tests."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import stim

import stim_rg


class Code(NamedTuple):
    """A code, as the checks [check, qubit] and logicals [logical, qubit] that bit flips affect."""

    checks: np.ndarray
    logicals: np.ndarray
    other_checks: np.ndarray | None = None
    """These checks detect phase flips."""

    @property
    def qubits(self) -> int:
        return self.checks.shape[1]

    def model(self, p: float | np.ndarray) -> stim.DetectorErrorModel:
        return stim_rg.dem_from_matrices(self.checks, self.logicals, p)

    def sample(self, p: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Sample detection events and observables, given probabilities [shot, qubit]."""
        flips = (rng.random(p.shape) < p).astype(np.float32)
        return flips @ self.checks.T % 2 == 1, flips @ self.logicals.T % 2 == 1


def css_code(z_checks: np.ndarray, x_checks: np.ndarray) -> Code:
    """Return the code whose logicals commute with the X checks, and are not sums of Z checks."""
    count = z_checks.shape[1]
    columns: dict[int, int] = {}
    stabilizers: dict[int, int] = {}
    for check in z_checks:
        _extend(stabilizers, _mask(check), 0)
    logicals = []
    for qubit in range(count):
        # The low bits record which qubits the syndrome above them is the sum of.
        rest = _extend(columns, _mask(x_checks[:, qubit]) << count | 1 << qubit, count)
        if not rest >> count and _extend(stabilizers, rest, 0):
            logicals.append([rest >> k & 1 for k in range(count)])
    return Code(z_checks.astype(np.uint8), np.array(logicals, np.uint8), x_checks.astype(np.uint8))


def _mask(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits > 0, bitorder="little").tobytes(), "little")


def _extend(basis: dict[int, int], mask: int, spare_bits: int) -> int:
    """Reduce the mask, and add it to the basis if more than its spare bits are left."""
    while mask.bit_length() in basis:
        mask ^= basis[mask.bit_length()]
    if mask >> spare_bits:
        basis[mask.bit_length()] = mask
    return mask


def shift(size: int, steps: int) -> np.ndarray:
    return np.roll(np.eye(size, dtype=np.uint8), steps, 1)


def lifted_product(lift: int, powers: np.ndarray | None = None) -> Code:
    """Return the lifted product of an array of shifts with itself, by default Tanner's 3 x 5."""
    if powers is None:
        powers = np.outer(5 ** np.arange(3), 2 ** np.arange(5))
    return _product(np.array([[shift(lift, power) for power in row] for row in powers]))


def hypergraph_product(bits: int, seed: int) -> Code:
    """Return the product of a random (3, 4)-regular classical code with itself."""
    rng = np.random.default_rng(seed)
    while True:
        checks = np.zeros((3 * bits // 4, bits), np.uint8)
        ends = rng.permutation(3 * bits) // 4
        checks[ends, np.arange(3 * bits) // 3] = 1
        overlaps = np.triu(checks.T @ checks, 1)
        if checks.sum() == 3 * bits and overlaps.max() < 3:
            return _product(checks[:, :, None, None])


def _product(blocks: np.ndarray) -> Code:
    """Return the product code of `blocks` [row, column, lift, lift] with themselves."""
    rows, columns, lift, _ = blocks.shape
    dual = blocks.transpose(1, 0, 3, 2)

    def times_identity(matrix: np.ndarray, size: int, order: str) -> np.ndarray:
        product = np.einsum(f"ijab,kl->{order}", matrix, np.eye(size, dtype=np.uint8))
        return product.reshape(len(matrix) * size * lift, -1)

    left, right = "ikajlb", "kialjb"
    z_checks = [times_identity(blocks, columns, left), times_identity(dual, rows, right)]
    x_checks = [times_identity(blocks, columns, right), times_identity(dual, rows, left)]
    return css_code(np.hstack(z_checks), np.hstack(x_checks))


def bicycle_288() -> Code:
    """The [[288,12,18]] code of arXiv:2308.07915."""
    a = sum(np.kron(shift(12, i), shift(12, j)) for i, j in [(3, 0), (0, 2), (0, 7)])
    b = sum(np.kron(shift(12, i), shift(12, j)) for i, j in [(0, 3), (1, 0), (2, 0)])
    return css_code(np.hstack([a, b]), np.hstack([np.transpose(b), np.transpose(a)]))


def concatenated(levels: int, size: int = 6) -> Code:
    """The [[size, size - 2, 2]] code, concatenated with itself."""
    check = np.ones((1, size), np.uint8)
    firsts = [first for first in range(size - 1) if first != size // 2 - 1]
    pairs = np.array([[q in (first, first + 1) for q in range(size)] for first in firsts], np.uint8)
    checks, logicals = check, pairs
    for _ in range(levels - 1):
        inner = np.kron(np.eye(size, dtype=np.uint8), checks)
        checks = np.vstack([inner, np.kron(check, logicals)])
        logicals = np.kron(pairs, logicals)
    return Code(checks, logicals)


def heralded_erasure(code: Code) -> Code:
    """Add erasures as Stim writes them, with a herald that fires with a flip or as often alone."""
    heralds = np.eye(code.qubits, dtype=np.uint8)
    checks = np.block([[code.checks, 0 * code.checks], [heralds, heralds]])
    return Code(checks, np.hstack([code.logicals, 0 * code.logicals]))


def all_paulis(code: Code) -> Code:
    """Return the code with a column for each X, Z and Y error, and the checks of both bases."""
    dual = css_code(code.other_checks, code.checks)
    pairs = (code.checks, dual.checks), (code.logicals, dual.logicals)
    return Code(*(np.block([[x, 0 * x, x], [0 * z, z, z]]) for x, z in pairs))


def gkp_probabilities(shape: tuple[int, int], sigma: float, rng: np.random.Generator) -> np.ndarray:
    """Sample the probability that each GKP qubit has flipped, given its analog syndrome."""
    cell = np.sqrt(np.pi)
    drift = rng.normal(0, sigma, shape)
    rest = abs(drift - cell * np.round(drift / cell))
    return 1 / (1 + np.exp(((cell - rest) ** 2 - rest**2) / (2 * sigma**2)))
