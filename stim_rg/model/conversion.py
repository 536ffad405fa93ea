"""Converting circuits, and the objects of deltakit-stim, into Stim's detector error models."""

from __future__ import annotations

import contextlib
from typing import Any

import stim

from stim_rg.model.limits import check_circuit_size, check_foldable_size


def as_stims(source: Any) -> Any:
    """Convert a circuit or model of deltakit-stim into Stim's, and return anything else as it is.

    Stim cannot express a circuit with leakage, so that becomes its model.
    """
    if not _is_deltakits(source):
        return source
    if type(source).__name__ == "Circuit":
        with contextlib.suppress(ValueError):
            return _copy_circuit(source)
        return _leaky_model(source)
    if type(source).__name__ == "DetectorErrorModel":
        return stim.DetectorErrorModel(str(source))
    return source


def as_stims_circuit(circuit: Any) -> stim.Circuit:
    """Return a Stim circuit, for callers that need the gates.

    Stim's error names any gate that leaks.
    """
    if _is_deltakits(circuit) and type(circuit).__name__ == "Circuit":
        return _copy_circuit(circuit)
    if not isinstance(circuit, stim.Circuit):
        raise TypeError(f"circuit must be a stim.Circuit, not {type(circuit).__name__}.")
    return circuit


def _leaky_model(circuit: Any) -> stim.DetectorErrorModel:
    """Return the model of a circuit that leaks, in which a `^` sets each herald apart."""
    options = {"approximate_disjoint_errors": True}
    with contextlib.suppress(ValueError):
        return as_stims(circuit.detector_error_model(decompose_errors=True, **options))

    # A model with hyperedges cannot be decomposed, but the circuit tells which are the heralds.
    heralds = _herald_detectors(circuit)
    model = stim.DetectorErrorModel()
    for step in as_stims(circuit.detector_error_model(**options)).flattened():
        targets = step.targets_copy()
        own = [each for each in targets if each.is_relative_detector_id() and each.val in heralds]
        if step.type == "error" and len(own) == 1 < len(targets):
            targets.remove(own[0])
            targets += [stim.target_separator(), own[0]]
        model.append(step.type, step.args_copy(), targets, tag=step.tag)
    return model


def _herald_detectors(circuit: Any) -> set[int]:
    is_herald_record: list[bool] = []
    is_herald = []
    for step in circuit.flattened():
        if step.name == "DETECTOR":
            is_herald.append(all(is_herald_record[each.value] for each in step.targets_copy()))
        is_herald_record += [step.name == "HERALD_LEAKAGE_EVENT"] * step.num_measurements
    return {detector for detector, found in enumerate(is_herald) if found}


def _copy_circuit(circuit: Any) -> stim.Circuit:
    """Copy a circuit of deltakit-stim. Its text alone would round each argument to six digits."""
    copy = stim.Circuit()
    for step in circuit:
        if type(step).__name__ == "CircuitRepeatBlock":
            body = _copy_circuit(step.body_copy())
            copy.append(stim.CircuitRepeatBlock(step.repeat_count, body, tag=step.tag))
        else:
            (rounded,) = stim.Circuit(str(step))
            copy.append(rounded.name, rounded.targets_copy(), step.gate_args_copy(), tag=step.tag)
    return copy


def _is_deltakits(source: Any) -> bool:
    return type(source).__module__.startswith("deltakit_stim")


def checked_model(source: Any, argument: str) -> stim.DetectorErrorModel:
    """Return the model of whatever a user has passed as this argument, or raise a TypeError."""
    return as_model(checked_source(source, argument))


def checked_source(source: Any, argument: str) -> stim.Circuit | stim.DetectorErrorModel:
    """Return this argument as a circuit or model of Stim, or raise a TypeError."""
    source = as_stims(source)
    if not isinstance(source, stim.Circuit | stim.DetectorErrorModel):
        raise TypeError(
            f"{argument} must be a stim.Circuit or stim.DetectorErrorModel, not "
            f"{type(source).__name__}."
        )
    return source


def as_model(source: stim.Circuit | stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    return model_of(source) if isinstance(source, stim.Circuit) else source


def model_of(circuit: stim.Circuit) -> stim.DetectorErrorModel:
    """Return the same model that sinter derives, since its strong ids depend on that."""
    check_foldable_size(circuit)
    for options in ({"decompose_errors": True}, {}):
        try:
            return circuit.detector_error_model(approximate_disjoint_errors=True, **options)
        except ValueError:
            continue
    check_circuit_size(circuit)
    return circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
