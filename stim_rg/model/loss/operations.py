"""A circuit as a list of operations, each on one qubit or on one pair or product of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import stim

from stim_rg.model.limits import check_circuit_size

_WHOLE = "E", "ELSE_CORRELATED_ERROR", "DETECTOR", "OBSERVABLE_INCLUDE", "MPAD"
"""These instructions are not split, and a lost atom makes no difference to them."""
_IGNORED = "TICK", "QUBIT_COORDS", "SHIFT_COORDS"


class Operation(NamedTuple):
    name: str
    arguments: str
    """These are in Stim's syntax, with their brackets and all their digits."""
    targets: str
    atoms: tuple[int, ...]
    record: int
    """This is the number of its measurement, or -1 if it measures no atom."""
    is_unitary: bool
    resets: bool
    can_lose: bool
    """Whether it is a gate on two atoms, either of which it can lose."""

    @property
    def text(self) -> str:
        return f"{self.name}{self.arguments} {self.targets}"


def operations_of(circuit: stim.Circuit) -> list[Operation]:
    check_circuit_size(circuit)
    operations: list[Operation] = []
    records = 0
    for step in circuit.flattened():
        assert isinstance(step, stim.CircuitInstruction)
        if step.name not in _IGNORED:
            operations += _split(step, records)
        records += step.num_measurements
    return operations


def _split(step: stim.CircuitInstruction, first_record: int) -> Iterator[Operation]:
    values = [] if step.name == "DETECTOR" else step.gate_args_copy()
    arguments = f"({','.join(map(repr, values))})" if values else ""
    if step.name in _WHOLE:
        targets = step.targets_copy()
        if step.name == "OBSERVABLE_INCLUDE" and any(each.pauli_type != "I" for each in targets):
            raise ValueError(
                f"The loss of an atom cannot be simulated with `{step}`, since an observable must "
                "consist of measurement results."
            )
        text = " ".join(map(_text, targets))
        yield Operation(step.name, arguments, text, (), -1, False, False, False)
        return

    gate = stim.gate_data(step.name)
    measures = gate.produces_measurements and not step.name.startswith("HERALDED")
    is_pair_gate = gate.is_two_qubit_gate and (gate.is_unitary or measures)
    for place, group in enumerate(step.target_groups()):
        atoms = tuple(each.qubit_value for each in group if each.qubit_value is not None)
        yield Operation(
            name=step.name,
            arguments=arguments,
            targets=("*" if gate.takes_pauli_targets else " ").join(map(_text, group)),
            atoms=tuple(dict.fromkeys(atoms)),
            record=first_record + place if measures else -1,
            is_unitary=gate.is_unitary,
            resets=gate.is_reset,
            can_lose=is_pair_gate and len(atoms) == 2,
        )


def _text(target: stim.GateTarget) -> str:
    if target.is_measurement_record_target:
        return f"rec[{target.value}]"
    if target.is_sweep_bit_target:
        return f"sweep[{target.value}]"
    sign = "!" if target.is_inverted_result_target else ""
    return f"{sign}{target.pauli_type.strip('I')}{target.value}"


def lives_of(operations: list[Operation]) -> Iterator[tuple[int, list[int]]]:
    """Yield each atom with the places of its operations from one reset to the next.

    A measurement that also resets belongs to the life that it ends.
    """
    lives: dict[int, list[int]] = {}
    for place, operation in enumerate(operations):
        for atom in operation.atoms:
            if operation.record >= 0 or not operation.resets:
                lives.setdefault(atom, []).append(place)
            if operation.resets and atom in lives:
                yield atom, lives.pop(atom)
    yield from lives.items()
