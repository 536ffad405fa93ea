"""Models other than plain memories, for the accuracy benchmark and the tests."""

from __future__ import annotations

import itertools

import numpy as np
import stim

from benchmarks.common.harness import Workload


def joined_sectors(d: int, p: float, *, seam: bool) -> stim.DetectorErrorModel:
    """A memory whose X and Z detectors are joined by one very rare error, or by a likely seam."""
    dem = Workload("surface", "circuit", d, p).circuit().detector_error_model(decompose_errors=True)
    dem = dem.flattened()
    at = {tuple(place): k for k, place in dem.get_detector_coordinates().items()}
    for x in range(2, 2 * d - 2, 2) if seam else [d - 1]:
        pair = [stim.target_relative_detector_id(at[x, y, d // 2]) for y in (x, x + 2)]
        dem.append("error", p if seam else 1e-9, pair)
    return dem


def yoked_patches(n: int, d: int, p: float, rounds: int = 10) -> stim.DetectorErrorModel:
    """Phenomenological patches, and one detector on the parity of their observables."""
    number = np.arange(n * rounds * d * (d - 1)).reshape(n, rounds, d, d - 1)
    lines = [f"detector(-1, -1, 0) D{number.size}"]
    for k, t, y, x in np.ndindex(number.shape):
        here = f"D{number[k, t, y, x]}"
        lines.append(f"detector({x + k * d}, {y}, {t}) {here}")
        lines += [f"error({p}) {here} D{number.size} L{k}"] * (x == 0)
        lines += [f"error({p}) {here}"] * (x == d - 2)
        for other in (t + 1, y, x), (t, y + 1, x), (t, y, x + 1):
            if np.less(other, number.shape[1:]).all():
                lines.append(f"error({p}) {here} D{number[k][other]}")
    return stim.DetectorErrorModel("\n".join(lines))


def twin_graphs(seed: int, n: int, turns: int, p: float, joint: float) -> stim.DetectorErrorModel:
    """Return two copies of a random graph with short cycles, whose edges also flip together."""
    rng, lines = np.random.default_rng(seed), []
    edges = {tuple(sorted(e)) for _ in range(turns) for e in enumerate(rng.permutation(n).tolist())}
    for u, v in sorted(edge for edge in edges if edge[0] != edge[1]):
        own, twin = f"D{u} D{v}" + " L0" * (rng.random() < 0.1), f"D{u + n} D{v + n}"
        lines += [f"error({p}) {own}", f"error({p}) {twin}", f"error({joint}) {own} ^ {twin}"]
    return stim.DetectorErrorModel("\n".join(lines))


def bacon_shor(d: int, p: float) -> stim.DetectorErrorModel:
    """A memory with a detector on every gauge check, which gives errors of probability 1/2."""
    pairs = {
        "Z": [(x * d + y, x * d + y + 1) for x in range(d) for y in range(d - 1)],
        "X": [(x * d + y, x * d + y + d) for x in range(d - 1) for y in range(d)],
    }
    n, every = d * (d - 1), " ".join(map(str, range(d * d)))
    lines = [f"R {every}"]
    for t, (basis, checks) in itertools.product(range(d), pairs.items()):
        products = " ".join(f"{basis}{a}*{basis}{b}" for a, b in checks)
        lines += [f"DEPOLARIZE1({p}) {every}", f"MPP({p}) {products}"]
        for k, (a, b) in enumerate(checks if t or basis == "Z" else ()):
            place = f"{(a // d + b // d) / 2}, {(a % d + b % d) / 2}, {t}"
            lines.append(f"DETECTOR({place}) {_records([k - n] + [k - 3 * n] * (t > 0))}")
    lines += [f"M {every}", f"OBSERVABLE_INCLUDE(0) {_records(list(range(-d * d, 0, d)))}"]
    for y in range(d - 1):
        last = [r for x in range(d) for r in (x * d + y, x * d + y + 1, x * (d - 1) + y - 2 * n)]
        lines.append(f"DETECTOR(0, {y + 0.5}, {d}) {_records([r - d * d for r in last])}")
    circuit = stim.Circuit("\n".join(lines))
    return circuit.detector_error_model(decompose_errors=True, allow_gauge_detectors=True)


def erasure(d: int, rate: float, p: float) -> stim.DetectorErrorModel:
    """A surface code whose data qubits are erased, with a herald, before each round."""
    plain, circuit = Workload("surface", "circuit", d, p).circuit().flattened(), stim.Circuit()
    places = plain.get_final_qubit_coordinates()
    data = [qubit for qubit, (x, _) in places.items() if x % 2]
    records: list[int] = []
    rounds, is_due = 0, True
    for step in plain:
        if step.name == "H" and is_due:
            circuit.append("HERALDED_ERASE", data, rate)
            for k, qubit in enumerate(data):
                circuit.append("DETECTOR", stim.target_rec(k - len(data)), [*places[qubit], rounds])
            rounds, is_due = rounds + 1, False
        targets, now = step.targets_copy(), circuit.num_measurements
        if step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            targets = [stim.target_rec(records[target.value] - now) for target in targets]
        circuit.append(step.name, targets, step.gate_args_copy())
        records += range(now, circuit.num_measurements)
        is_due |= step.name == "MR"
    return circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)


def twist(d: int, p: float) -> stim.DetectorErrorModel:
    """The triangle code of arXiv:1612.04795: three patches around a twist, which has a Y in it.

    Each patch is a face of a cube's corner, and its checks alternate as on a chessboard. No such
    colouring fits all three, so X and Z checks are one sector. The noise is phenomenological.
    """
    side = (d + 1) // 2
    number = {q: k for k, q in enumerate(q for q in np.ndindex(side, side, side) if 0 in q)}
    faces = []
    for axis, a, b in np.ndindex(3, side, side):
        corners = [tuple(np.roll([0, a + i, b + j], axis)) for i, j in np.ndindex(2, 2)]
        inside = [q for q in corners if q in number]
        if len(inside) == 4 or (len(inside) == 2 and (a + b + (a > b)) % 2):
            paulis = dict.fromkeys(inside, "XZ"[(a + b) % 2])
            # Along the seam with the next face, the two bases trade places.
            paulis |= {q: "ZX"[(a + b) % 2] for q in inside if q[(axis + 1) % 3] == 0}
            paulis |= {q: "XYZ"[axis] for q in inside if not any(q)}
            faces.append("*".join(f"{pauli}{number[q]}" for q, pauli in paulis.items()))
    checks = [stim.PauliString(len(number)) * stim.PauliString(face) for face in faces]
    logical = stim.Tableau.from_stabilizers(checks, allow_underconstrained=True).z_output(
        len(checks)
    )
    circuit, n = stim.Circuit(), len(checks)
    circuit.append("MPP", [logical, *checks])
    for t in range(d + 1):
        circuit.append("DEPOLARIZE1", range(len(number)), p)
        circuit.append("MPP", checks, p * (t < d))
        for k in range(-n, 0):
            circuit.append("DETECTOR", [stim.target_rec(k), stim.target_rec(k - n)])
    circuit.append("MPP", [logical])
    ends = [stim.target_rec(-1), stim.target_rec(-circuit.num_measurements)]
    circuit.append("OBSERVABLE_INCLUDE", ends, 0)
    return circuit.detector_error_model(decompose_errors=True)


def _records(lookbacks: list[int]) -> str:
    return " ".join(f"rec[{k}]" for k in lookbacks)


def repetition_code(d: int, rounds: int, p: float, bursts: float) -> stim.DetectorErrorModel:
    """A repetition code in which three neighbouring data qubits can also flip together."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory",
        distance=d,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )
    lines = [f"E({bursts}) X{k} X{k + 2} X{k + 4}" for k in range(0, 2 * d - 4, 2) if bursts]
    text = str(circuit).replace("{", "\n".join(["{", *lines]))
    return stim.Circuit(text).detector_error_model(decompose_errors=True)


def lost_atoms(d: int, p: float, count: int, seed: int) -> stim.DetectorErrorModel:
    """A surface code without the later gates of some lost data qubits, which leaves gauges."""
    rng = np.random.default_rng(seed)
    plain = Workload("surface", "circuit", d, p).circuit().flattened()
    places = plain.get_final_qubit_coordinates()
    data = [qubit for qubit, (x, y) in places.items() if x % 2 and min(x, y) > 1]
    lost = rng.choice(data, count, replace=False).tolist()
    layers_left = np.full(plain.num_qubits, np.inf)
    layers_left[lost] = rng.integers(4 * d, size=count)
    circuit = stim.Circuit()
    for step in plain:
        if step.name in ("CX", "DEPOLARIZE2"):
            pairs = np.reshape([target.value for target in step.targets_copy()], (-1, 2))
            kept = pairs[(layers_left[pairs] > 0).all(axis=1)]
            circuit.append(step.name, kept.ravel(), step.gate_args_copy())
            layers_left -= step.name == "DEPOLARIZE2"
            continue
        if step.name == "M":
            circuit.append("DEPOLARIZE1", lost, 0.75)
        circuit.append(step)
    try:
        return circuit.detector_error_model(decompose_errors=True, allow_gauge_detectors=True)
    except ValueError:
        # Stim cannot decompose a few of these circuits, and matching could not take them.
        return lost_atoms(d, p, count, int(rng.integers(2**32)))
