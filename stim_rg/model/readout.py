"""A model in which each measurement of a circuit has an error of its own."""

from __future__ import annotations

import numpy as np
import stim

from stim_rg.model.conversion import as_stims_circuit, model_of
from stim_rg.model.limits import check_circuit_size

_TAG = "readout "
_STAND_IN = 1e-3
"""Each readout error gets this probability at first, since Stim drops errors that never happen."""


def readout_errors(circuit: stim.Circuit) -> tuple[stim.DetectorErrorModel, np.ndarray]:
    """Makes the circuit's model, with a separate error for the readout of each measurement.

    Stim's own model merges that error with others of the same effect. Here it stands alone, so that
    a readout's confidence can replace just its probability. That probability is the measurement's
    argument, as in `M(0.01)`, or 0. Flips before a measurement, such as `X_ERROR`, stay what they
    are.

    Args:
        circuit: A circuit of Stim, or one of deltakit-stim without leakage.

    Returns:
        The model, and the index of each measurement's error, as a decoder's `error_indices`.

    Raises:
        TypeError: `circuit` is not a circuit.
        ValueError: It is too large, or has a detector that is not deterministic.

    Examples:
        >>> import stim, stim_rg
        >>> circuit = stim.Circuit("X_ERROR(0.1) 0\\nM(0.02) 0\\nDETECTOR rec[-1]")
        >>> dem, indices = stim_rg.readout_errors(circuit)
        >>> dem[indices[0]].args_copy()
        [0.02]
    """
    circuit = as_stims_circuit(circuit)
    check_circuit_size(circuit)
    tagged, probabilities, effects = _tagged(circuit)
    dem = stim.DetectorErrorModel()
    for instruction in model_of(tagged).flattened():
        if instruction.type == "error" and instruction.tag.startswith(_TAG):
            effects[int(instruction.tag.removeprefix(_TAG))] = instruction.targets_copy()
        else:
            dem.append(instruction)
    front = stim.DetectorErrorModel()
    for p, targets in zip(probabilities, effects, strict=True):
        front.append(stim.DemInstruction("error", [p], targets))
    return front + dem, np.arange(len(probabilities))


def _tagged(circuit: stim.Circuit) -> tuple[stim.Circuit, list[float], list[list[stim.DemTarget]]]:
    """Return the circuit with a tag on each measurement, so that Stim keeps their errors apart.

    Also return each result's probability of being misread, and the detectors and observables that
    name it. Those are all that misreading a herald flips.
    """
    tagged = stim.Circuit()
    detectors = 0
    probabilities: list[float] = []
    effects: list[list[stim.DemTarget]] = []
    for step in circuit.without_tags().flattened():
        assert isinstance(step, stim.CircuitInstruction)
        args = step.gate_args_copy()
        count = step.num_measurements
        effects += [[] for _ in range(count)]
        if count and not step.name.startswith("HERALDED"):
            for group in step.target_groups():
                joined = [each for target in group for each in (stim.target_combiner(), target)]
                targets = joined[1:] if step.name == "MPP" else group
                tagged.append(step.name, targets, _STAND_IN, tag=f"{_TAG}{len(probabilities)}")
                probabilities.append(args[0] if args else 0)
            continue
        tagged.append(step)
        probabilities += [0] * count
        if step.name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            is_detector = step.name == "DETECTOR"
            target = stim.DemTarget(f"D{detectors}" if is_detector else f"L{int(args[0])}")
            if is_detector:
                detectors += 1
            for record in step.targets_copy():
                if record.is_measurement_record_target:
                    effects[record.value].append(target)
    return tagged, probabilities, effects
