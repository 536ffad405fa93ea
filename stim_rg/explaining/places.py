"""Errors of a model as faults with a place in the circuit, by Stim's own explanation."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import stim

from stim_rg.model.tokens import Tokens


@dataclass(frozen=True)
class Fault:
    error: int
    """It counts the `error` instructions of the flattened model."""
    probability: float
    """Of that error, from all of its places."""
    targets: str
    """The detectors and observables that it flips."""
    location: stim.CircuitErrorLocation | None
    """One of its places, if there is a circuit."""

    def time(self) -> tuple[int, int]:
        """For sorting."""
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
    errors: Iterable[int], tokens: Tokens, circuit: stim.Circuit | None
) -> dict[int, Fault]:
    rows, _ = tokens.rows()
    detectors = len(tokens.coordinates)
    targets = {
        error: " ".join(
            f"D{k}" if k < detectors else f"L{k - detectors}" for k in rows[[error]].indices
        )
        for error in map(int, errors)
    }
    locations = {}
    if circuit is not None and targets:
        wanted = stim.DetectorErrorModel("\n".join(f"error(1) {text}" for text in targets.values()))
        for found in circuit.explain_detector_error_model_errors(
            dem_filter=wanted, reduce_to_one_representative_error=True
        ):
            text = " ".join(str(term.dem_target) for term in found.dem_error_terms)
            locations[text] = next(iter(found.circuit_error_locations), None)
    return {
        error: Fault(error, float(tokens.probability[error]), text, locations.get(text))
        for error, text in targets.items()
    }


def _pauli_text(target: stim.GateTargetWithCoords) -> str:
    text = f"{target.gate_target.pauli_type}{target.gate_target.value}"
    if target.coords:
        text += f"({','.join(f'{value:g}' for value in target.coords)})"
    return text
