"""A circuit's noise channels, and those of their outcomes that exclude each other.

A detector error model takes all errors as independent. That is exact for most channels. But the
outcomes of a heralded channel, of a chain of `ELSE_CORRELATED_ERROR`, and of most Pauli channels
exclude each other. As independent errors, two outcomes of an erasure could cancel its herald.

Here such outcomes are put in an order. Each is *triggered* independently, and the first one that is
triggered happens. Trigger probabilities can be chosen to give any exclusive channel exactly.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim

from stim_rg.model.limits import check_circuit_size
from stim_rg.model.sets import fingerprints
from stim_rg.model.tokens import Tokens, read_tags, read_tokens

INDEPENDENT = -1
_ELSE = "ELSE_CORRELATED_ERROR"
_CORRELATED = "E", _ELSE


class Location(NamedTuple):
    """One noise instruction on one qubit, or on one pair or product of them."""

    gate: str
    qubits: list[int]
    tick: int
    tag: str
    channel: int
    """This is the number of the first location of its exclusive channel, or `INDEPENDENT`."""
    arguments: list[float]


@dataclass(frozen=True)
class Outcomes:
    """The errors of a circuit. The arrays have an entry for each error of the tokens."""

    tokens: Tokens
    """An outcome of an exclusive channel has its trigger probability here."""
    locations: list[Location]
    location: np.ndarray
    """Each error has an index into `locations` here, or -1 if it is merged from several of them."""
    channel: np.ndarray
    rank: np.ndarray
    """This orders the errors such that each channel's outcomes are adjacent. The first one wins."""

    @staticmethod
    def independent(tokens: Tokens) -> Outcomes:
        """Return the errors of a model whose circuit is unknown or has no exclusive channel."""
        count = len(tokens.probability)
        unknown = np.full(count, INDEPENDENT)
        return Outcomes(tokens, [], unknown, unknown, np.arange(count))

    @property
    def is_exclusive(self) -> np.ndarray:
        return self.channel != INDEPENDENT


def has_exclusive_outcomes(circuit: stim.Circuit) -> bool:
    """Return whether the circuit's detector error model only approximates its noise."""
    return any(
        has_exclusive_outcomes(step.body_copy())
        if isinstance(step, stim.CircuitRepeatBlock)
        else _is_exclusive(step)
        for step in circuit
    )


def outcomes_of(circuit: stim.Circuit, *, merges: bool, strength: float = 1) -> Outcomes:
    """Return the errors of a circuit whose noise probabilities are multiplied by `strength`.

    If it `merges`, then independent errors with the same targets become one, as in Stim's model.
    """
    check_circuit_size(circuit)
    locations, tagged = _tag_locations(circuit, merges, strength)
    # Stim keeps errors apart if their tags differ.
    dem = tagged.detector_error_model(approximate_disjoint_errors=True)
    tokens = read_tokens(dem)
    location = np.array([int(tag or -1) for tag in read_tags(dem)], np.int64)
    channel_at = np.array([*(each.channel for each in locations), INDEPENDENT])

    # Stim drops an error that flips nothing, but in a chain it still excludes the later ones.
    is_link = np.array([each.gate in _CORRELATED for each in locations], bool)
    links = np.flatnonzero(is_link & (channel_at[:-1] != INDEPENDENT))
    silent = np.setdiff1d(links, location)
    p = np.append(tokens.probability, [locations[k].arguments[0] for k in silent])
    tokens = dataclasses.replace(tokens, probability=p)
    location = np.append(location, silent)

    channel = channel_at[location]
    order = np.lexsort([fingerprints(tokens.rows()[0]), location, channel])
    exclusive = order[channel[order] != INDEPENDENT]
    p[exclusive] = _trigger_probabilities(p[exclusive], location[exclusive])
    return Outcomes(tokens, locations, location, channel, np.argsort(order))


def _trigger_probabilities(p: np.ndarray, location: np.ndarray) -> np.ndarray:
    """Return each outcome's probability, given that no earlier one of its location has happened."""
    place = np.arange(len(p)) - np.searchsorted(location, location)
    remaining = np.ones(len(p))
    for step in range(1, place.max(initial=0) + 1):
        rows = np.flatnonzero(place == step)
        remaining[rows] = remaining[rows - 1] - p[rows - 1]
    return np.divide(p, remaining, out=np.ones(len(p)), where=remaining > p)


def _is_exclusive(step: stim.CircuitInstruction) -> bool:
    if step.name.startswith("PAULI_CHANNEL"):
        return _is_approximated(step.name, tuple(step.gate_args_copy()))
    return step.name == _ELSE or step.name.startswith("HERALDED")


@functools.lru_cache(maxsize=1024)
def _is_approximated(gate: str, arguments: tuple[float, ...]) -> bool:
    """Return whether Stim finds no independent errors that equal this Pauli channel."""
    circuit = stim.Circuit()
    circuit.append(gate, [0, 1], arguments)
    try:
        circuit.detector_error_model()
    except ValueError:
        return True
    return False


def _tag_locations(
    circuit: stim.Circuit, merges: bool, strength: float
) -> tuple[list[Location], stim.Circuit]:
    """Return the locations, and the circuit with each location's number as its tag."""
    steps = [step for step in circuit.flattened() if isinstance(step, stim.CircuitInstruction)]
    locations: list[Location] = []
    lines = []
    tick = 0
    for place, step in enumerate(steps):
        if step.name == "TICK":
            tick += 1
        arguments = [strength * p for p in step.gate_args_copy()]
        gate = stim.gate_data(step.name)
        if not (arguments and (gate.is_noisy_gate or gate.produces_measurements)):
            lines.append(str(step))
            continue

        starts_chain = any(later.name == _ELSE for later in steps[place + 1 : place + 2])
        is_exclusive = starts_chain or _is_exclusive(step)
        # The argument of an ELSE is already its trigger probability.
        name = "E" if step.name == _ELSE else step.name
        numbers = ",".join(map(repr, arguments))
        for group in [step.targets_copy()] if step.name in _CORRELATED else step.target_groups():
            tag = f"[{len(locations)}]" if is_exclusive or not merges else ""
            targets = ("*" if name == "MPP" else " ").join(map(_target_text, group))
            lines.append(f"{name}{tag}({numbers}) {targets}")
            channel = len(locations) if is_exclusive else INDEPENDENT
            if step.name == _ELSE:
                channel = locations[-1].channel
            qubits = [] if name == "MPAD" else [target.value for target in group]
            locations.append(Location(step.name, qubits, tick, step.tag, channel, arguments))
    return locations, stim.Circuit("\n".join(lines))


def _target_text(target: stim.GateTarget) -> str:
    sign = "!" if target.is_inverted_result_target else ""
    return f"{sign}{target.pauli_type.strip('I')}{target.value}"
