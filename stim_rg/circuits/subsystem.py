"""The subsystem colour code (arXiv:0908.4246) on the 4.8.8 torus, under depolarizing noise.

Each vertex of the tiling is three qubits, one for each of its faces, with gauge checks ZZ between
them. Around a face, the links between its qubits are XX and YY in turn. Take a set of vertices with
an even number on each face, and join them in pairs by links. The links times ZZZ on the vertices
commute with all gauge checks: they are a stabilizer, or a bare logical operator.
"""

from __future__ import annotations

import collections
import itertools
from collections.abc import Iterable

import stim

_EAST, _NORTH, _WEST, _SOUTH = range(4)
_X, _Z, _Y = 1, 2, 3
"""With these numbers, Paulis multiply by xor, up to a phase."""
Operator = dict[int, int]


def subsystem_colour_circuit(
    *, distance: int, rounds: int | None, basis: str, noise: str | None, p: float | None
) -> stim.Circuit:
    """Return a memory of 12 d^2 qubits with perfect measurements, and four observables."""
    if (
        noise not in ("code_capacity", "code_capacity_depolarizing")
        or p is None
        or rounds not in (None, 1)
    ):
        raise ValueError(
            "The subsystem colour code takes one round of code_capacity_depolarizing noise, and p."
        )
    if distance < 2 or distance % 2 or not 0 <= p <= 0.75:
        raise ValueError(
            "The subsystem colour code's distance is its size, which must be even and at least 2, "
            f"and p must be from 0 to 3/4, not {distance} and {p}."
        )
    tiling = _Tiling(distance)
    qubits = 12 * distance**2
    checks = [each for face in range(len(tiling.faces)) for each in tiling.stabilizers(face)]
    logicals = [tiling.operator(string) for string in tiling.strings()]
    # Noiseless partners make the logical operators commute, so that all can be measured.
    for k, own in enumerate(logicals):
        for j, earlier in enumerate(logicals[:k]):
            if sum(earlier.get(q, pauli) != pauli for q, pauli in own.items() if q < qubits) % 2:
                own[qubits + j] = _Z
        own[qubits + k] = _X
    products = ("*".join(f"{'IXZY'[v]}{q}" for q, v in each.items()) for each in checks + logicals)
    measure = f"MPP {' '.join(products)}"
    count = len(checks) + len(logicals)
    lines = [measure, f"DEPOLARIZE1({p}) {' '.join(map(str, range(qubits)))}", measure]
    for k in range(count):
        x = k // 4 // distance
        y = k // 4 % distance
        half = k // 2 % 2 / 2
        name = f"DETECTOR({x + half}, {y + half}, 0)"
        name = name if k < len(checks) else f"OBSERVABLE_INCLUDE({k - len(checks)})"
        lines.append(f"{name} rec[{k - count}] rec[{k - 2 * count}]")
    return stim.Circuit("\n".join(lines))


class _Tiling:
    def __init__(self, size: int) -> None:
        self._size = size
        self.faces = []
        for x, y in itertools.product(range(size), repeat=2):
            squares = (x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)
            octagon = [
                self._vertex(*place, k + j) for k, place in enumerate(squares) for j in (1, 0)
            ]
            self.faces += [[self._vertex(x, y, k) for k in range(4)], octagon]
        self._corners = collections.defaultdict(list)
        for face, vertices in enumerate(self.faces):
            for k, vertex in enumerate(vertices):
                self._corners[vertex].append((face, k))

    def stabilizers(self, face: int) -> list[Operator]:
        """Return a face's two stabilizers, which are made from its links and from its vertices."""
        loop = {self._qubit(face, k): _Z for k in range(len(self.faces[face]))}
        return [loop, self.operator(self.faces[face])]

    def strings(self) -> list[list[int]]:
        """Return strings around the torus each way, through the squares and the octagons."""
        line = range(self._size)
        vertex = self._vertex
        return [
            [vertex(x, 0, k) for x in line for k in (_EAST, _WEST)],
            [vertex(x, 0, k) for x in line for k in (_NORTH, _WEST if x % 2 else _EAST)],
            [vertex(0, y, k) for y in line for k in (_NORTH, _SOUTH)],
            [vertex(0, y, k) for y in line for k in (_EAST, _SOUTH if y % 2 else _NORTH)],
        ]

    def operator(self, vertices: Iterable[int]) -> Operator:
        paulis: Operator = collections.defaultdict(int)
        on_face = collections.defaultdict(list)
        for face, k in (corner for vertex in vertices for corner in self._corners[vertex]):
            paulis[self._qubit(face, k)] ^= _Z
            on_face[face].append(k)
        for face, places in on_face.items():
            size = len(self.faces[face])
            links = [k for k in range(size) if sum(place <= k for place in places) % 2]
            for k in links if 2 * len(links) < size else set(range(size)) - set(links):
                for end in k, (k + 1) % size:
                    paulis[self._qubit(face, end)] ^= _Y if k % 2 else _X
        return {qubit: pauli for qubit, pauli in paulis.items() if pauli}

    def _vertex(self, x: int, y: int, side: int) -> int:
        return 4 * (x % self._size * self._size + y % self._size) + side % 4

    def _qubit(self, face: int, k: int) -> int:
        vertex = self.faces[face][k]
        return 3 * vertex + self._corners[vertex].index((face, k))
