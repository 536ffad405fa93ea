"""Memory experiments on the toric code."""

from __future__ import annotations

import numbers
from collections.abc import Iterable

import stim

NOISE_MODELS = "code_capacity", "code_capacity_depolarizing", "phenomenological", "circuit"

_Point = tuple[int, int]
# An ancilla meets its data qubits in this order, with which the X and Z checks commute.
_DIRECTIONS = {"X": [(1, 0), (0, 1), (0, -1), (-1, 0)], "Z": [(1, 0), (0, -1), (0, 1), (-1, 0)]}


def toric_memory_circuit(
    *,
    distance: int,
    rounds: int | None = None,
    basis: str = "Z",
    noise: str | None = None,
    p: float | None = None,
    after_clifford_depolarization: float = 0,
    before_round_data_depolarization: float = 0,
    before_measure_flip_probability: float = 0,
    after_reset_flip_probability: float = 0,
) -> stim.Circuit:
    """A memory experiment on the toric code, with both logical observables of one basis.

    Give either a named `noise` model and its strength `p`, or the four noise arguments, which
    mean what they do in `stim.Circuit.generated`.

    Args:
        distance: The side of the torus, at least 2.
        rounds: Rounds of syndrome extraction. The default is 1 for the code-capacity models and
            `distance` otherwise.
        basis: "X" or "Z", in which the data are prepared and measured.
        noise: "code_capacity" flips each data qubit before each round. "phenomenological" also
            flips each ancilla's result. "circuit" sets all four noise arguments to `p`.
            "code_capacity_depolarizing" depolarizes the data, and tracks all four logical
            operators against two noiseless reference qubits, whatever the basis.
        p: The strength of that noise.
        after_clifford_depolarization: After each gate.
        before_round_data_depolarization: On the data, before each round.
        before_measure_flip_probability: Before each measurement.
        after_reset_flip_probability: After each reset.

    Returns:
        The circuit, with coordinates on its qubits and detectors.

    Raises:
        ValueError: An argument is out of range, or both kinds of noise are given.

    Examples:
        >>> import stim_rg
        >>> circuit = stim_rg.toric_memory_circuit(distance=4, noise="phenomenological", p=0.01)
        >>> circuit.num_observables, len(circuit.shortest_graphlike_error())
        (2, 4)
    """
    strengths = {
        "after_clifford_depolarization": after_clifford_depolarization,
        "before_round_data_depolarization": before_round_data_depolarization,
        "before_measure_flip_probability": before_measure_flip_probability,
        "after_reset_flip_probability": after_reset_flip_probability,
    }
    if rounds is None:
        rounds = 1 if noise in NOISE_MODELS[:2] else distance
    _check_arguments(distance, rounds, basis, noise, p, strengths)
    writer = _Writer(distance, basis.upper(), noise, p or 0, *strengths.values())
    return stim.Circuit(writer.experiment(rounds))


def _check_arguments(
    distance: int,
    rounds: int,
    basis: str,
    noise: str | None,
    p: float | None,
    strengths: dict[str, float],
) -> None:
    for name, count, least in (("distance", distance, 2), ("rounds", rounds, 1)):
        if not isinstance(count, numbers.Integral) or count < least:
            raise ValueError(f"{name} must be an integer of at least {least}, not {count!r}.")
    if basis not in ("X", "Z", "x", "z"):
        raise ValueError(f"basis must be 'X' or 'Z', not {basis!r}.")
    if noise is not None and noise not in NOISE_MODELS:
        raise ValueError(f"noise must be one of {', '.join(NOISE_MODELS)}, not {noise!r}.")
    if (noise is None) != (p is None):
        raise ValueError("noise and p go together: give both, or neither.")
    if noise is not None and any(strengths.values()):
        raise ValueError(f"Give noise and p, or any of {', '.join(strengths)}, but not both.")
    for name, value in {"p": p or 0, **strengths}.items():
        depolarizes = "depol" in name or (name == "p" and noise in NOISE_MODELS[1::2])
        most = 0.75 if depolarizes else 1
        if not 0 <= value <= most:
            raise ValueError(f"{name} must be a probability from 0 to {most}, not {value!r}.")


class _Writer:
    """Writes the circuit.

    Qubit (x, y) is data if x + y is even. X checks have odd x, and Z checks odd y.
    """

    def __init__(
        self, distance: int, basis: str, noise: str | None, p: float, *strengths: float
    ) -> None:
        self.side = 2 * distance
        self.basis = basis
        if noise == "circuit":
            strengths = (p,) * 4
        self.gate_noise, self.idle_noise, self.measure_noise, self.reset_noise = strengths
        self.has_references = noise == "code_capacity_depolarizing"
        self.idle_noise = p if self.has_references else self.idle_noise
        self.data_flips = p if noise in ("code_capacity", "phenomenological") else 0
        self.ancilla_flips = p if noise == "phenomenological" else self.measure_noise
        self.flip = "X_ERROR" if basis == "Z" else "Z_ERROR"

        self.points = [(x, y) for y in range(self.side) for x in range(self.side)]
        self.data = [q for q in self.points if sum(q) % 2 == 0]
        self.ancillas = [q for q in self.points if sum(q) % 2 == 1]
        self.checks = {
            "X": [q for q in self.ancillas if q[0] % 2],
            "Z": [q for q in self.ancillas if q[1] % 2],
        }
        # With flips alone, the checks of the other basis would have nothing to detect.
        self.watched = (
            self.checks[basis] if noise in ("code_capacity", "phenomenological") else self.ancillas
        )
        self.age = {q: k - len(self.ancillas) for k, q in enumerate(self.ancillas)}

    def experiment(self, rounds: int) -> str:
        lines = [f"QUBIT_COORDS({x}, {y}) {self._index((x, y))}" for x, y in self.points]
        lines += [
            self._on("RX" if self.basis == "X" else "R", self.data),
            self._on("R", self.ancillas),
        ]
        lines += self._noise(self.flip, self.reset_noise, self.data)
        lines += self._noise("X_ERROR", self.reset_noise, self.ancillas)
        comparing = [
            _detector(q, 0, [self.age[q], self.age[q] - len(self.ancillas)]) for q in self.watched
        ]
        if self.has_references:
            lines += [*self._logical_parities(), *self._round(idle_noise=0)]
            lines += [f"REPEAT {rounds} {{", *self._round(self.idle_noise), *comparing]
            return "\n".join([*lines, "SHIFT_COORDS(0, 0, 1)", "}", *self._logical_parities()])
        lines += self._round(self.idle_noise)
        lines += [_detector(q, 0, [self.age[q]]) for q in self.checks[self.basis]]
        if rounds > 1:
            lines += [f"REPEAT {rounds - 1} {{", *self._round(self.idle_noise)]
            lines += ["SHIFT_COORDS(0, 0, 1)", *comparing, "}"]
        return "\n".join(lines + self._readout())

    def _round(self, idle_noise: float) -> list[str]:
        hadamards = [
            self._on("H", self.checks["X"]),
            *self._noise("DEPOLARIZE1", self.gate_noise, self.checks["X"]),
            "TICK",
        ]
        lines = ["TICK", *self._noise("DEPOLARIZE1", idle_noise, self.data)]
        lines += self._noise(self.flip, self.data_flips, self.data) + hadamards
        for k in range(4):
            pairs = [q for a in self.checks["X"] for q in (a, self._beside(a, _DIRECTIONS["X"][k]))]
            pairs += [
                q for a in self.checks["Z"] for q in (self._beside(a, _DIRECTIONS["Z"][k]), a)
            ]
            lines += [
                self._on("CX", pairs),
                *self._noise("DEPOLARIZE2", self.gate_noise, pairs),
                "TICK",
            ]
        lines += hadamards + self._noise("X_ERROR", self.ancilla_flips, self.watched)
        return [
            *lines,
            self._on("MR", self.ancillas),
            *self._noise("X_ERROR", self.reset_noise, self.ancillas),
        ]

    def _readout(self) -> list[str]:
        lines = self._noise(self.flip, self.measure_noise, self.data)
        lines.append(self._on("MX" if self.basis == "X" else "M", self.data))
        age = {q: k - len(self.data) for k, q in enumerate(self.data)}
        for check in self.checks[self.basis]:
            support = [age[self._beside(check, step)] for step in _DIRECTIONS["X"]]
            lines.append(_detector(check, 1, [*support, self.age[check] - len(self.data)]))
        for k, loop in enumerate(self._logicals(self.basis)):
            lines.append(f"OBSERVABLE_INCLUDE({k}) " + _records(age[q] for q in loop))
        return lines

    def _logical_parities(self) -> list[str]:
        """Measure each logical operator times the same operator on its reference qubit."""
        lines = []
        for k, (pauli, qubit) in enumerate([("Z", 0), ("Z", 1), ("X", 0), ("X", 1)]):
            support = [*map(self._index, self._logicals(pauli)[qubit]), len(self.points) + qubit]
            lines.append("MPP " + "*".join(f"{pauli}{index}" for index in support))
            lines.append(f"OBSERVABLE_INCLUDE({k}) rec[-1]")
        return lines

    def _logicals(self, pauli: str) -> list[list[_Point]]:
        evens = range(0, self.side, 2)
        odds = range(1, self.side, 2)
        if pauli == "Z":
            return [[(x, 0) for x in evens], [(1, y) for y in odds]]
        return [[(0, y) for y in evens], [(x, 1) for x in odds]]

    def _beside(self, point: _Point, step: _Point) -> _Point:
        return (point[0] + step[0]) % self.side, (point[1] + step[1]) % self.side

    def _index(self, point: _Point) -> int:
        return point[0] + self.side * point[1]

    def _on(self, gate: str, qubits: Iterable[_Point]) -> str:
        return " ".join([gate, *(str(self._index(q)) for q in qubits)])

    def _noise(self, channel: str, strength: float, qubits: Iterable[_Point]) -> list[str]:
        return [self._on(f"{channel}({float(strength)!r})", qubits)] if strength else []


def _detector(point: _Point, time: int, ages: Iterable[int]) -> str:
    return f"DETECTOR({point[0]}, {point[1]}, {time}) {_records(ages)}"


def _records(ages: Iterable[int]) -> str:
    return " ".join(f"rec[{age}]" for age in ages)
