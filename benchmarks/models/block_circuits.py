"""Wide circuits: blocks of one code, paired at random by a transversal CNOT before every round.

All blocks start in |0> and end measured in Z, and each logical qubit is an observable. The noise is
uniform and depolarizing. With one block, this is a plain memory.
"""

from __future__ import annotations

from collections.abc import Iterable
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


def joined_blocks(block: Block, count: int, rounds: int, p: float) -> stim.Circuit:
    n, x_checks, z_checks, logicals = block
    checks = len(x_checks) + len(z_checks)
    rng = np.random.default_rng(1)
    qubits = np.arange(count * (n + checks)).reshape(count, -1)
    data, on_x, on_z = np.split(qubits, [n, n + len(x_checks)], axis=1)
    lines = []

    def add(name: str, targets: np.ndarray) -> None:
        lines.append(f"{name} {' '.join(map(str, targets.ravel()))}")

    def add_parity(name: str, lookbacks: Iterable[int]) -> None:
        lines.append(f"{name} {' '.join(f'rec[{k}]' for k in lookbacks)}")

    def add_cnots(controls: np.ndarray, targets: np.ndarray) -> None:
        for name in "CX", f"DEPOLARIZE2({p})":
            add(name, np.stack([controls, targets], axis=-1))

    add("R", data)
    add(f"X_ERROR({p})", data)
    for t in range(rounds):
        partners = {}
        if t and count > 1:
            controls, targets = rng.permutation(count)[: count // 2 * 2].reshape(2, -1)
            add_cnots(data[controls], data[targets])
            for control, target in zip(controls, targets, strict=True):
                partners[control, "X"] = target
                partners[target, "Z"] = control
        add("RX", on_x)
        add(f"Z_ERROR({p})", on_x)
        add("R", on_z)
        add(f"X_ERROR({p})", on_z)
        add(f"DEPOLARIZE1({p})", data)
        for x, z in zip(x_checks.T, z_checks.T, strict=True):
            add_cnots(on_x[:, x >= 0], data[:, x[x >= 0]])
            add_cnots(data[:, z[z >= 0]], on_z[:, z >= 0])
        for own in range(count):
            add(f"MX({p})", on_x[own])
            add(f"M({p})", on_z[own])
        for own in range(count):
            for k in range(0 if t else len(x_checks), checks):
                partner = partners.get((own, "X" if k < len(x_checks) else "Z"))
                before = [each - count for each in (own, partner) if t and each is not None]
                add_parity("DETECTOR", ((each - count) * checks + k for each in (own, *before)))
    add(f"M({p})", data)
    for own in range(count):
        first = (own - count) * n
        for k, check in enumerate(z_checks, len(x_checks)):
            last = (own - count) * checks + k - count * n
            add_parity("DETECTOR", [last, *(first + check[check >= 0])])
        for k, logical in enumerate(logicals, own * len(logicals)):
            add_parity(f"OBSERVABLE_INCLUDE({k})", first + logical)
    return stim.Circuit("\n".join(lines))
