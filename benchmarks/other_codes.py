"""Circuits of codes beyond the surface code, for the benchmarks and the tests."""

from __future__ import annotations

import itertools

import stim


def triangular_colour_code(d: int, p: float, rounds: int | None = None) -> stim.Circuit:
    """A Z memory of the 6.6.6 code, on the qubits and in the gate order of Stim's colour code.

    Each face has one ancilla, which measures its X check and then its Z check. Every gate, reset
    and measurement has the noise p, and so do the data before each round.
    """
    layout = stim.Circuit.generated("color_code:memory_xyz", distance=d, rounds=2).flattened()
    places = layout.get_final_qubit_coordinates()
    layers = [[t.value for t in step.targets_copy()] for step in layout if step.name == "CX"][:6]
    pairs = [pair for layer in layers for pair in zip(layer[::2], layer[1::2], strict=True)]
    faces, data = sorted({face for _, face in pairs}), sorted({qubit for qubit, _ in pairs})
    circuit, n, rounds = stim.Circuit(), len(faces), rounds or d

    def detect(face: int, basis: str, t: int, ages: list[int]) -> None:
        mark = places[face][1] % 3 + 3 * (basis == "Z")
        circuit.append("DETECTOR", map(stim.target_rec, ages), [*places[face], t, mark])

    circuit.append("R", data)
    circuit.append("X_ERROR", data, p)
    for t, basis in itertools.product(range(rounds), "XZ"):
        circuit.append("DEPOLARIZE1", data * (basis == "X"), p)
        circuit.append(f"R{basis}", faces)
        circuit.append("X_ERROR" if basis == "Z" else "Z_ERROR", faces, p)
        for layer in layers:
            circuit.append("CX", layer if basis == "Z" else layer[::-1])
            circuit.append("DEPOLARIZE2", layer, p)
        circuit.append(f"M{basis}", faces, p)
        for k, face in enumerate(faces if t or basis == "Z" else ()):
            detect(face, basis, t, [k - n] + [k - 3 * n] * (t > 0))
    circuit.append("M", data, p)
    for k, face in enumerate(faces):
        support = [data.index(qubit) - len(data) for qubit, other in pairs if other == face]
        detect(face, "Z", rounds, [*support, k - n - len(data)])
    edge = [stim.target_rec(k - len(data)) for k, qubit in enumerate(data) if places[qubit][1] == 0]
    circuit.append("OBSERVABLE_INCLUDE", edge, 0)
    return circuit


def subsystem_surface_code(d: int, p: float) -> stim.Circuit:
    """A Z memory of the code of arXiv:1207.1443 on the torus, under phenomenological noise.

    Qubits sit on the corners and the edges of d x d squares. Each square has four triangles, which
    are the gauge checks, and two that face each other make a stabilizer.
    """
    side = 2 * d
    qubits = [q for q in itertools.product(range(side), repeat=2) if not q[0] % 2 * (q[1] % 2)]
    number = {qubit: k for k, qubit in enumerate(qubits)}
    centres = list(itertools.product(range(1, side, 2), repeat=2))
    corners = {"X": [(1, -1), (-1, 1)], "Z": [(1, 1), (-1, -1)]}
    circuit, n = stim.Circuit(), 2 * len(centres)
    circuit.append("R", range(len(qubits)))
    for t, basis in itertools.product(range(d + 1), "XZ"):
        circuit.append("DEPOLARIZE1", range(len(qubits)), p / 2)
        for (x, y), (i, j) in itertools.product(centres, corners[basis]):
            triangle = (x + i, y + j), (x + i, y), (x, y + j)
            product = "*".join(f"{basis}{number[a % side, b % side]}" for a, b in triangle)
            circuit.append("MPP", [stim.PauliString(product)], p * (t < d))
        for k, centre in enumerate(centres if t or basis == "Z" else ()):
            ages = [
                2 * k + half - n * (1 + 2 * back) for half in (0, 1) for back in range(1 + (t > 0))
            ]
            circuit.append("DETECTOR", map(stim.target_rec, ages), [*centre, t])
    circuit.append("M", range(len(qubits)))
    for axis in 0, 1:
        line = [stim.target_rec(k - len(qubits)) for k, q in enumerate(qubits) if q[axis] == 0]
        circuit.append("OBSERVABLE_INCLUDE", line, axis)
    return circuit
