"""Circuits on blocks of one code, which transversal CNOTs couple.

All blocks start in |0> and end measured in Z, and each logical qubit is an observable. The noise is
uniform and depolarizing.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import stim

from benchmarks.models.ldpc_codes import css_code


class Block(NamedTuple):
    qubits: int
    x_checks: np.ndarray
    """Each check has its data qubit in each layer of gates here, or -1."""
    z_checks: np.ndarray
    logicals: list[np.ndarray]


def surface(d: int) -> Block:
    orders = {"X": [(0, 0), (0, 1), (1, 0), (1, 1)], "Z": [(0, 0), (1, 0), (0, 1), (1, 1)]}
    checks: dict[str, list[list[int]]] = {"X": [], "Z": []}
    for i, j in np.ndindex(d + 1, d + 1):
        basis = "XZ"[(i + j) % 2]
        if (j if basis == "X" else i) not in (0, d):
            corners = [(i - 1 + a, j - 1 + b) for a, b in orders[basis]]
            checks[basis].append(
                [y * d + x if 0 <= x < d and 0 <= y < d else -1 for y, x in corners]
            )
    return Block(d * d, np.array(checks["X"]), np.array(checks["Z"]), [np.arange(d)])


def bicycle(n: int) -> Block:
    """Return a code of arXiv:2308.07915, with that paper's schedule."""
    rows, columns, a = {72: (6, 6, (1, 2)), 144: (12, 6, (1, 2)), 288: (12, 12, (2, 7))}[n]
    x, y = np.divmod(np.arange(n // 2), columns)
    terms = [(3, 0), (0, a[0]), (0, a[1]), (0, 3), (1, 0), (2, 0)]

    def moved(k: int, sign: int) -> np.ndarray:
        return (x + sign * terms[k][0]) % rows * columns + (y + sign * terms[k][1]) % columns

    def matrix(checks: np.ndarray) -> np.ndarray:
        return (checks[:, :, None] == np.arange(n)).any(axis=1)

    of_x = [moved(k, 1) + n // 2 * (k >= 3) for k in range(6)]
    of_z = [moved((k + 3) % 6, -1) + n // 2 * (k >= 3) for k in range(6)]
    idle = np.full(n // 2, -1)
    x_checks = np.array([idle, *(of_x[k] for k in (1, 4, 3, 5, 0, 2))]).T
    z_checks = np.array([*(of_z[k] for k in (3, 5, 0, 1, 2, 4)), idle]).T
    logicals = css_code(matrix(z_checks), matrix(x_checks)).logicals
    return Block(n, x_checks, z_checks, [np.flatnonzero(row) for row in logicals])


def colour(d: int) -> Block:
    """Return the 6.6.6 code, in the gate order of Stim's. The X checks come before the Z checks."""
    layout = stim.Circuit.generated("color_code:memory_xyz", distance=d, rounds=2).flattened()
    layers = [[t.value for t in step.targets_copy()] for step in layout if step.name == "CX"][:6]
    data = sorted({qubit for layer in layers for qubit in layer[::2]})
    faces = sorted({face for layer in layers for face in layer[1::2]})
    checks = np.full((len(faces), len(layers)), -1)
    for k, layer in enumerate(layers):
        checks[np.searchsorted(faces, layer[1::2]), k] = np.searchsorted(data, layer[::2])
    idle = np.full_like(checks, -1)
    places = layout.get_final_qubit_coordinates()
    edge = np.flatnonzero([places[qubit][1] == 0 for qubit in data])
    return Block(len(data), np.hstack([checks, idle]), np.hstack([idle, checks]), [edge])


class _Writer:
    """Writes a circuit on some blocks, a round at a time."""

    def __init__(self, block: Block, count: int, p: float) -> None:
        self.lines: list[str] = []
        self._block = block
        self._p = p
        self._checks = len(block.x_checks) + len(block.z_checks)
        qubits = np.arange(count * (block.qubits + self._checks)).reshape(count, -1)
        bounds = [block.qubits, block.qubits + len(block.x_checks)]
        self._data, self._on_x, self._on_z = np.split(qubits, bounds, axis=1)
        self._measured = 0
        self._last_round: dict[int, int] = {}
        """Each block's latest checks start at this measurement."""
        self._partners: dict[tuple[int, str], int] = {}
        self._add("R", self._data)
        self._add(f"X_ERROR({p})", self._data)

    def couple(self, controls: Sequence[int], targets: Sequence[int]) -> None:
        self._add_cnots(self._data[controls], self._data[targets])
        for control, target in zip(controls, targets, strict=True):
            self._partners[control, "X"] = target
            self._partners[target, "Z"] = control

    def measure_checks(self, blocks: Sequence[int]) -> None:
        p = self._p
        data, on_x, on_z = self._data[blocks], self._on_x[blocks], self._on_z[blocks]
        self._add("RX", on_x)
        self._add(f"Z_ERROR({p})", on_x)
        self._add("R", on_z)
        self._add(f"X_ERROR({p})", on_z)
        self._add(f"DEPOLARIZE1({p})", data)
        for x, z in zip(self._block.x_checks.T, self._block.z_checks.T, strict=True):
            self._add_cnots(on_x[:, x >= 0], data[:, x[x >= 0]])
            self._add_cnots(data[:, z[z >= 0]], on_z[:, z >= 0])
        before = dict(self._last_round)
        for own in blocks:
            self._last_round[own] = self._measured
            self._add(f"MX({p})", self._on_x[own])
            self._add(f"M({p})", self._on_z[own])
            self._measured += self._checks
        x_count = len(self._block.x_checks)
        for own in blocks:
            for k in range(0 if before else x_count, self._checks):
                partner = self._partners.get((own, "X" if k < x_count else "Z"))
                earlier = [before[each] for each in (own, partner) if each in before]
                self._add_parity("DETECTOR", np.add([self._last_round[own], *earlier], k))
        self._partners = {}

    def read_out(self, blocks: Sequence[int]) -> None:
        n, x_checks, z_checks, logicals = self._block
        firsts = self._measured + n * np.arange(len(blocks))
        self._add(f"M({self._p})", self._data[blocks])
        self._measured += n * len(blocks)
        for own, first in zip(blocks, firsts, strict=True):
            sources = [each for each in (own, self._partners.get((own, "Z"))) if each is not None]
            for k, check in enumerate(z_checks, len(x_checks)):
                earlier = [self._last_round[each] + k for each in sources]
                self._add_parity("DETECTOR", [*earlier, *(first + check[check >= 0])])
            for k, logical in enumerate(logicals, own * len(logicals)):
                self._add_parity(f"OBSERVABLE_INCLUDE({k})", first + logical)

    def circuit(self) -> stim.Circuit:
        return stim.Circuit("\n".join(self.lines))

    def _add(self, name: str, targets: np.ndarray) -> None:
        self.lines.append(f"{name} {' '.join(map(str, targets.ravel()))}")

    def _add_parity(self, name: str, measurements: Iterable[int]) -> None:
        self.lines.append(f"{name} {' '.join(f'rec[{k - self._measured}]' for k in measurements)}")

    def _add_cnots(self, controls: np.ndarray, targets: np.ndarray) -> None:
        for name in "CX", f"DEPOLARIZE2({self._p})":
            self._add(name, np.stack([controls, targets], axis=-1))


def joined_blocks(block: Block, count: int, rounds: int, p: float) -> stim.Circuit:
    """Pair the blocks at random before every round. With one block, this is a plain memory."""
    rng = np.random.default_rng(1)
    writer = _Writer(block, count, p)
    blocks = list(range(count))
    for t in range(rounds):
        if t and count > 1:
            writer.couple(*rng.permutation(count)[: count // 2 * 2].reshape(2, -1))
        writer.measure_checks(blocks)
    writer.read_out(blocks)
    return writer.circuit()


def looped_memory(block: Block, rounds: int, p: float) -> stim.Circuit:
    """Return a memory with a REPEAT block."""
    writer = _Writer(block, 1, p)
    _end_with_a_loop(writer, 0, rounds)
    return writer.circuit()


def early_readout(block: Block, before: int, after: int, p: float) -> stim.Circuit:
    """Read block 0 out after some rounds, and keep block 1 for `after` more.

    A CNOT from block 1 precedes the readout, as in a teleported gate. It copies errors that only
    the later rounds of block 1 will reveal, so the early result gains from waiting.
    """
    writer = _Writer(block, 2, p)
    for _ in range(before):
        writer.measure_checks([0, 1])
    writer.couple([1], [0])
    writer.read_out([0])
    _end_with_a_loop(writer, 1, after)
    return writer.circuit()


def _end_with_a_loop(writer: _Writer, own: int, rounds: int) -> None:
    writer.measure_checks([own])
    writer.lines.append(f"REPEAT {rounds - 1} {{")
    writer.measure_checks([own])
    writer.lines.append("}")
    writer.read_out([own])
