"""Circuits of codes beyond the surface code, for the benchmarks and the tests."""

from __future__ import annotations

import itertools

import numpy as np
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


def flat_triangle(
    d: int, rounds: int, p: float, *, depolarizes: bool = False
) -> stim.DetectorErrorModel:
    """Return the triangular colour code with marks, in which only the data and the results flip."""
    side, steps = 3 * (d - 1) // 2, [(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]
    points = [(x, y) for y in range(side + 1) for x in range(side + 1 - y)]
    faces = {place: k for k, place in enumerate(q for q in points if (q[0] - q[1]) % 3 == 2)}
    bases, lines = 1 + depolarizes, []
    size = bases * len(faces)
    for t in range(rounds):
        for (x, y), basis in itertools.product(faces, range(bases)):
            number = t * size + basis * len(faces) + faces[x, y]
            lines.append(f"detector({x}, {y}, {t}, {3 - 3 * basis + y % 3}) D{number}")
            lines += [f"error({p}) D{number - size} D{number}"] * (t > 0)
        for x, y in (place for place in points if place not in faces):
            own = [t * size + faces[x + a, y + b] for a, b in steps if (x + a, y + b) in faces]
            bit = " ".join(f"D{k}" for k in own) + " L0" * (y == 0)
            phase = " ".join(f"D{k + len(faces)}" for k in own)
            kinds = [bit, phase, f"{bit} {phase}"] if depolarizes else [bit]
            lines += [f"error({p / len(kinds)}) {targets}" for targets in kinds]
    return stim.DetectorErrorModel("\n".join(lines))


def colour_stability(size: int, rounds: int, p: float) -> stim.DetectorErrorModel:
    """Return a stability experiment on a 6.6.6 torus.

    The observable is the product of the first round's red and green checks.
    """

    def face(x: int, y: int, t: int) -> str:
        return f"D{(t * size + x % size) * size + y % size}" * (0 <= t < rounds - 1)

    lines = []
    for t, x, y in np.ndindex(rounds, size, size):
        flips = " L0" * (t == 0 and (x - y) % 3 < 2)
        lines.append(f"error({p}) {face(x, y, t - 1)} {face(x, y, t)}{flips}")
        if t < rounds - 1:
            lines.append(f"detector({x}, {y}, {t}, {3 + (x - y) % 3}) {face(x, y, t)}")
            edge = f"{face(x + 1, y, t)} {face(x, y + 1, t)}"
            lines += [f"error({p}) {edge} {face(x + k, y + k, t)}" for k in (0, 1)]
    return stim.DetectorErrorModel("\n".join(lines))


def transversal_gates(d: int, gates: int, gap: int, p: float) -> stim.DetectorErrorModel:
    """Two surface codes with a transversal CNOT every `gap` rounds, and observables in X and Z.

    Each patch starts entangled with a noiseless qubit. The noise is phenomenological.
    """
    size, checks = d * d + 1, []
    for x, y in itertools.product(range(-1, d), repeat=2):
        own = [a * d + b for a in (x, x + 1) for b in (y, y + 1) if 0 <= a < d and 0 <= b < d]
        basis = "XZ"[(x + y) % 2]
        if len(own) == 4 or (len(own) == 2 and (basis == "X") == (x in (-1, d - 1))):
            checks.append((basis, own))
    logicals = [("Z", [*range(d), d * d]), ("X", [*range(0, d * d, d), d * d])]

    def measure(operators: list[tuple[str, list[int]]], noise: float) -> str:
        products = ("*".join(f"{b}{q + k}" for q in own) for k in (0, size) for b, own in operators)
        return f"MPP({noise}) {' '.join(products)}"

    count, rounds = len(checks), gap * (gates + 1)
    data = " ".join(str(q + k) for k in (0, size) for q in range(d * d))
    lines = [measure(logicals, 0), measure(checks, 0)]
    for t in range(rounds):
        is_gate = t > 0 and t % gap == 0
        lines += ["CX " + " ".join(f"{q} {q + size}" for q in range(size))] * is_gate
        lines += [f"DEPOLARIZE1({p}) {data}", measure(checks, p * (t + 1 < rounds))]
        for patch, (k, (basis, _)) in itertools.product((0, 1), enumerate(checks)):
            ages = [(2 - patch) * count - k, (4 - patch) * count - k]
            ages += [(3 + patch) * count - k] * (is_gate and (basis == "Z") == patch)
            lines.append("DETECTOR " + " ".join(f"rec[-{age}]" for age in ages))
    lines.append(measure(logicals, 0))
    start = 2 * count * (rounds + 1) + 8
    for k in range(4):
        sources = [k] + [k ^ 2] * (gates % 2 and k in (1, 2))
        records = " ".join(f"rec[{age}]" for age in [k - 4, *(j - start for j in sources)])
        lines.append(f"OBSERVABLE_INCLUDE({k}) {records}")
    return stim.Circuit("\n".join(lines)).detector_error_model()


def floquet_code(size: int, periods: int, p: float) -> stim.Circuit:
    """An X memory of the CSS Floquet code (arXiv:2210.02468) on a torus. `size` is a multiple of 3.

    A period has six rounds of pair measurements. The first and last periods have no noise.
    """
    places = list(itertools.product(range(size), repeat=2))
    edges: list[list[tuple]] = [[], [], []]
    for x, y in places:
        for i, j, faces in (0, 0, (1, 0, 0, 1)), (-1, 0, (0, 0, 0, 1)), (0, -1, (0, 0, 1, 0)):
            pair = 2 * (x * size + y), 2 * ((x + i) % size * size + (y + j) % size) + 1
            sides = [((x + faces[k]) % size, (y + faces[k + 1]) % size) for k in (0, 2)]
            edges[-sum(a - b for a, b in sides) % 3].append((pair, sides, y == j == 0))
    count, qubits = len(edges[0]), " ".join(map(str, range(2 * size * size)))

    def period(noise: float, *, is_first: bool = False) -> stim.Circuit:
        lines = []
        for t in range(6):
            basis, own = "XZ"[t % 2], edges[t % 3]
            products = " ".join(f"{basis}{a}*{basis}{b}" for (a, b), _, _ in own)
            lines += [f"DEPOLARIZE1({noise}) {qubits}", f"MPP({noise}) {products}"]
            for face in (q for q in places if (q[0] - q[1] - t) % 3 == 1 and t >= 4 * is_first):
                records = (
                    f"rec[{k - (age + 1) * count}]"
                    for age in (0, 4)
                    for k, (_, sides, _) in enumerate(edges[(t - age) % 3])
                    if face in sides
                )
                lines.append(f"DETECTOR({face[0]}, {face[1]}, 0) {' '.join(records)}")
            on_path = [
                f"rec[{k - count}]" for k, edge in enumerate(own) if edge[2] and basis == "X"
            ]
            lines += [f"OBSERVABLE_INCLUDE(0) {' '.join(on_path)}", "SHIFT_COORDS(0, 0, 1)"]
        return stim.Circuit("\n".join(lines))

    last = (f"rec[{q - 2 * size * size}]" for pair, _, on_path in edges[2] if on_path for q in pair)
    end = stim.Circuit(f"MX {qubits}\nOBSERVABLE_INCLUDE(0) {' '.join(last)}")
    start = stim.Circuit(f"RX {qubits}") + period(0, is_first=True)
    return start + period(p) * periods + period(0) + end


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
