"""Locating a model's errors in the circuit, by Stim's own explanation of them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import stim

from stim_rg.model.channels import Outcomes
from stim_rg.model.sets import fingerprints
from stim_rg.model.tokens import Tokens

_EQUAL_OUTCOMES = {"DEPOLARIZE1": 3, "DEPOLARIZE2": 15, "HERALDED_ERASE": 4}


@dataclass(frozen=True)
class Fault:
    error: int
    """This index counts the `error` instructions of the flattened model."""
    probability: float
    """This is the error's total probability, from all of its locations."""
    targets: str
    """This names the detectors and observables that the error flips."""
    location: stim.CircuitErrorLocation | None
    """This is the error's likeliest location, if there is a circuit."""

    def time(self) -> tuple[int, int]:
        """A key that sorts faults by the time at which they happen."""
        return self.location.tick_offset if self.location else 0, self.error

    def __str__(self) -> str:
        effect = f"flips {self.targets} (p = {self.probability:.2g})"
        if self.location is None:
            return f"error {self.error} {effect}"
        paulis = [_pauli_text(each) for each in self.location.flipped_pauli_product]
        if self.location.flipped_measurement is not None:
            paulis.append(f"misread result {self.location.flipped_measurement.record_index}")
        step = self.location.instruction_targets
        qubits = " ".join(
            str(each.gate_target.value)
            for each in step.targets_in_range
            if not each.gate_target.is_combiner
        )
        place = f"tick {self.location.tick_offset}, {step.gate} {qubits}"
        return f"{place}: {' '.join(paulis)} {effect}"


def faults_of(
    errors: Iterable[int], outcomes: Outcomes, model: Tokens, circuit: stim.Circuit | None
) -> dict[int, Fault]:
    """Describe some of the `outcomes`, each as the error of the `model` that has its targets."""
    rows, _ = outcomes.tokens.rows()
    detectors = len(model.coordinates)
    targets = {
        error: " ".join(
            f"D{k}" if k < detectors else f"L{k - detectors}" for k in rows[[error]].indices
        )
        for error in map(int, errors)
    }
    numbers = {error: error for error in targets}
    if outcomes.locations:
        own, models = fingerprints(rows), fingerprints(model.rows()[0])
        numbers = {k: int(np.argmax((models == own[k]) * model.probability)) for k in targets}
    locations = {}
    if circuit is not None and targets:
        wanted = stim.DetectorErrorModel("\n".join(f"error(1) {text}" for text in targets.values()))
        for found in circuit.explain_detector_error_model_errors(dem_filter=wanted):
            text = " ".join(str(term.dem_target) for term in found.dem_error_terms)
            locations[text] = _likeliest(found.circuit_error_locations)
    return {
        error: Fault(number, float(model.probability[number]), text, locations.get(text))
        for (error, text), number in zip(targets.items(), numbers.values(), strict=True)
    }


def _likeliest(places: list[stim.CircuitErrorLocation]) -> stim.CircuitErrorLocation | None:
    """Return the likeliest outcome of the channel that causes an error most often."""
    by_channel: dict[tuple, list[stim.CircuitErrorLocation]] = {}
    for place in places:
        frames = [(each.instruction_offset, each.iteration_index) for each in place.stack_frames]
        key = *frames, place.instruction_targets.target_range_start
        by_channel.setdefault(key, []).append(place)
    channel = max(by_channel.values(), key=lambda own: sum(map(_probability, own)), default=[])
    by_simplicity = sorted(channel, key=lambda place: len(place.flipped_pauli_product))
    return max(by_simplicity, key=_probability, default=None)


def _probability(place: stim.CircuitErrorLocation) -> float:
    """Return the probability of one outcome of a noise channel."""
    step = place.instruction_targets
    if len(step.args) <= 1:
        return sum(step.args) / _EQUAL_OUTCOMES.get(step.gate, 1)
    flipped = [each.gate_target for each in place.flipped_pauli_product]
    paulis = {target.value: target.pauli_type for target in flipped}
    # The arguments list the Pauli products in base 4, without the identity unless it is heralded.
    number = 0
    for target in step.targets_in_range:
        number = 4 * number + "IXYZ".index(paulis.get(target.gate_target.value, "I"))
    return step.args[number if step.gate.startswith("HERALDED") else number - 1]


def _pauli_text(target: stim.GateTargetWithCoords) -> str:
    text = f"{target.gate_target.pauli_type}{target.gate_target.value}"
    if target.coords:
        text += f"({','.join(f'{value:g}' for value in target.coords)})"
    return text
