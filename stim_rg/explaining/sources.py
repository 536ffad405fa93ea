"""Where a model's errors come from: a circuit's noise instructions, or tags and detectors."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.rates import rate_of
from stim_rg.model.sets import fingerprints
from stim_rg.model.tokens import Tokens, read_tokens

_WEAKER = 1e-4
"""The share by which all noise is turned down, to see how each error's rate follows."""
_ERROR_TAG = re.compile(r"^error(?:\[(.*?)\])?\(", re.M)
_UNSPLIT = "E", "ELSE_CORRELATED_ERROR"


@dataclass(frozen=True)
class Grouping:
    keys: list[Hashable]
    shares: sparse.csr_array
    """[error, key]: d ln(the error's rate) / d ln(the probabilities of the key's noise)."""


class _Location(NamedTuple):
    """One noise channel on one qubit, or on one pair or product of them."""

    gate: str
    qubits: list[int]
    tick: int
    tag: str


def groupings_of(
    dem: stim.DetectorErrorModel, tokens: Tokens, circuit: stim.Circuit | None
) -> dict[str, Grouping]:
    """`tokens` are the model's, so errors are counted as `dem.flattened()` has them."""
    targets, _ = tokens.rows()
    rates = _rates(tokens.probability)
    own = sparse.diags_array(_elasticities(rates, _rates(tokens.probability * (1 - _WEAKER))))
    detectors = targets[:, : dem.num_detectors].tolil().rows
    by_detector = _grouping(own, [row or [None] for row in detectors])
    if circuit is None:
        return {"detector": by_detector, "tag": _grouping(own, [[tag] for tag in _tags(dem)])}

    locations, shares = _trace(circuit, fingerprints(targets), rates)
    return {
        "detector": by_detector,
        "gate": _grouping(shares, [[each.gate] for each in locations]),
        "qubit": _grouping(shares, [each.qubits or [None] for each in locations]),
        "tick": _grouping(shares, [[each.tick] for each in locations]),
        "tag": _grouping(shares, [[each.tag] for each in locations]),
    }


def _grouping(shares: sparse.sparray, keys_of: Sequence[Sequence[Hashable]]) -> Grouping:
    """Each column of `shares` is split evenly among its keys, so that the slopes still add up."""
    numbers: dict[Hashable, int] = {}
    columns = [numbers.setdefault(key, len(numbers)) for keys in keys_of for key in keys]
    sizes = np.array([len(keys) for keys in keys_of], int)
    entries = np.repeat(1 / sizes, sizes), np.array(columns, int), np.append(0, np.cumsum(sizes))
    members = sparse.csr_array(entries, shape=(len(keys_of), len(numbers)))
    return Grouping(list(numbers), sparse.csr_array(shares @ members))


def _trace(
    circuit: stim.Circuit, prints: np.ndarray, rates: np.ndarray
) -> tuple[list[_Location], sparse.csr_array]:
    """The locations, and their shares [error, location]. Stim keeps tagged errors apart."""
    locations, text, weaker_text = _tag_locations(circuit)
    apart, weaker = (_model_of(each) for each in (text, weaker_text))
    tokens = read_tokens(apart)
    change = _rates(tokens.probability) - _rates(read_tokens(weaker).probability)

    # Errors with the same targets are one to the decoder, and share their sources.
    kinds, kind_of = np.unique(
        np.append(prints, fingerprints(tokens.rows()[0])), return_inverse=True
    )
    of_errors, of_apart = np.split(kind_of, [len(prints)])
    totals = np.bincount(of_errors, rates, len(kinds))[of_apart]
    values = np.divide(change, _WEAKER * totals, out=np.zeros_like(change), where=totals > 0)
    places = of_apart, np.array(_tags(apart), int)
    return locations, sparse.csr_array((values, places), (len(kinds), len(locations)))[of_errors]


def _tag_locations(circuit: stim.Circuit) -> tuple[list[_Location], str, str]:
    """The circuit with each location's number as its tag, and the same with weaker noise."""
    locations: list[_Location] = []
    lines = []
    weaker_lines = []
    tick = 0
    for step in circuit.flattened():
        assert isinstance(step, stim.CircuitInstruction)
        if step.name == "TICK":
            tick += 1
        args = step.gate_args_copy()
        gate = stim.gate_data(step.name)
        if not (args and (gate.is_noisy_gate or gate.produces_measurements)):
            lines.append(str(step))
            weaker_lines.append(lines[-1])
            continue
        own_args = ",".join(map(repr, args))
        weaker_args = ",".join(repr(p * (1 - _WEAKER)) for p in args)
        for group in [step.targets_copy()] if step.name in _UNSPLIT else step.target_groups():
            head = f"{step.name}[{len(locations)}]"
            targets = ("*" if step.name == "MPP" else " ").join(map(_target_text, group))
            lines.append(f"{head}({own_args}) {targets}")
            weaker_lines.append(f"{head}({weaker_args}) {targets}")
            qubits = [] if step.name == "MPAD" else [target.value for target in group]
            locations.append(_Location(step.name, qubits, tick, step.tag))
    return locations, "\n".join(lines), "\n".join(weaker_lines)


def _target_text(target: stim.GateTarget) -> str:
    sign = "!" if target.is_inverted_result_target else ""
    return f"{sign}{target.pauli_type.strip('I')}{target.value}"


def _model_of(text: str) -> stim.DetectorErrorModel:
    return stim.Circuit(text).detector_error_model(approximate_disjoint_errors=True)


def _tags(dem: stim.DetectorErrorModel) -> list[str]:
    """Of each error. Stim's objects are slow, so it reads only the distinct tags itself."""
    written = _ERROR_TAG.findall(str(dem.flattened()))
    read = {text: _unescaped(text) for text in set(written)}
    return [read[text] for text in written]


def _unescaped(tag: str) -> str:
    return stim.DemInstruction(f"error[{tag}](0)").tag if "\\" in tag else tag


def _rates(p: np.ndarray) -> np.ndarray:
    """As the estimator's faults have them. An error of 1/2 gets none, since it cannot be scaled."""
    p = np.where(abs(p - 0.5) <= _WEAKER, 0, np.minimum(p, 1 - p))
    return rate_of(p)


def _elasticities(rates: np.ndarray, weaker: np.ndarray) -> np.ndarray:
    return np.divide(rates - weaker, _WEAKER * rates, out=np.zeros_like(rates), where=rates > 0)
