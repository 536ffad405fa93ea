"""Fitting a strength to each noise channel of a circuit, on each qubit or pair.

A cause's rate is a sum over the channels that can produce it. The fit finds the strengths under
which the counts of the causes are likeliest, with a weak prior at the starting strengths.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import stim
from scipy import sparse

from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.report import Channel, ChannelKey
from stim_rg.model.channels import outcomes_of
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import group_by, label_nodes

_PRIOR_FAULTS = 2.0
"""The prior counts as so many faults of each channel."""
_MOST_STEPS = 2000
_TOLERANCE = 1e-5
_LEEWAY = 1e-4
"""The test for confusion has a prior with this share of the information about a lone channel."""
_UNDETERMINED = 0.02
"""The shots do not determine a strength if they leave this share of that prior's variance."""
_CONFUSED = 0.2
"""Two such channels cannot be told apart if their strengths are anticorrelated by this much."""
_FULLY_RANDOM = {
    "DEPOLARIZE1": 3 / 4,
    "PAULI_CHANNEL_1": 3 / 4,
    "DEPOLARIZE2": 15 / 16,
    "PAULI_CHANNEL_2": 15 / 16,
    "HERALDED_ERASE": 1,
    "HERALDED_PAULI_CHANNEL_1": 1,
}
"""A channel's total probability saturates at this value, or else at 1/2."""
_CORRELATED = "E", "ELSE_CORRELATED_ERROR"


def fit_channels(
    circuit: stim.Circuit, causes: Causes, counts: np.ndarray, shots: float, trust: float
) -> tuple[list[Channel], list[list[Channel]]]:
    """Return the channels that the shots can show, and the groups that they cannot tell apart."""
    keys, shares = _shares(circuit, causes)
    if not keys:
        return [], []
    expected = sparse.csr_array(shares * shots)
    strengths = _likeliest_strengths(expected, counts)
    channels = [
        Channel(key, factor, sum(_scaled(key, factor)), usual * factor)
        for key, factor, usual in zip(
            keys, (strengths**trust).tolist(), shares.sum(axis=0).tolist(), strict=True
        )
    ]
    groups = _confused_groups(sparse.csr_array(expected * strengths))
    return channels, [[channels[k] for k in group] for group in groups]


def _shares(circuit: stim.Circuit, causes: Causes) -> tuple[list[ChannelKey], sparse.csr_array]:
    """Return the channels, and the rate that each gives each cause, as [cause, channel]."""
    outcomes = outcomes_of(circuit, merges=False)
    keys = [
        ChannelKey(each.gate, tuple(each.qubits), tuple(each.arguments), each.tag)
        for each in outcomes.locations
    ]
    cause = causes.causes_of(outcomes.tokens.rows()[0])
    p = outcomes.tokens.probability
    rows = np.flatnonzero((cause >= 0) & (outcomes.location >= 0) & (p > 0) & (p < 0.5))
    numbers: dict[ChannelKey, int] = {}
    columns = [numbers.setdefault(keys[k], len(numbers)) for k in outcomes.location[rows].tolist()]
    entries = rate_of(p[rows]), (cause[rows], np.array(columns, int))
    return list(numbers), sparse.csr_array(entries, shape=(len(causes), len(numbers)))


def _likeliest_strengths(expected: sparse.csr_array, counts: np.ndarray) -> np.ndarray:
    """Share each cause's faults among its channels and scale those to match, until it settles."""
    usual = expected.sum(axis=0)
    strengths = np.ones(len(usual))
    for _ in range(_MOST_STEPS):
        faults = strengths * (counts / (expected @ strengths).clip(min=1e-300) @ expected)
        before = strengths
        strengths = (faults + _PRIOR_FAULTS) / (usual + _PRIOR_FAULTS)
        if np.allclose(before, strengths, rtol=_TOLERANCE, atol=0):
            break
    return strengths


def _confused_groups(faults: sparse.csr_array) -> list[np.ndarray]:
    """Return the groups of channels of which the shots determine only a sum."""
    information = ((faults.T / faults.sum(axis=1).clip(min=1e-300)) @ faults).toarray()
    # A channel that is merely too weak to measure is not confused with any other.
    sizes = np.sqrt(information.diagonal())
    information /= np.outer(sizes, sizes)
    covariance = np.linalg.inv(information + _LEEWAY * np.eye(len(sizes)))
    spreads = np.sqrt(covariance.diagonal())
    is_undetermined = covariance.diagonal() * _LEEWAY > _UNDETERMINED
    is_linked = covariance / np.outer(spreads, spreads) < -_CONFUSED
    is_linked &= is_undetermined[:, None]
    labels = label_nodes(np.argwhere(is_linked), len(sizes))
    return [group for group in group_by(labels, labels.max() + 1) if len(group) > 1]


def with_strengths(circuit: stim.Circuit, factors: Mapping[ChannelKey, float]) -> stim.Circuit:
    """Return the circuit with the rate of each channel multiplied by its factor."""
    result = stim.Circuit()
    for step in circuit:
        if isinstance(step, stim.CircuitRepeatBlock):
            body = with_strengths(step.body_copy(), factors)
            result.append(stim.CircuitRepeatBlock(step.repeat_count, body, tag=step.tag))
            continue
        gate = stim.gate_data(step.name)
        arguments = tuple(step.gate_args_copy())
        if not (arguments and (gate.is_noisy_gate or gate.produces_measurements)):
            result.append(step)
            continue
        for group in [step.targets_copy()] if step.name in _CORRELATED else step.target_groups():
            qubits = () if step.name == "MPAD" else tuple(target.value for target in group)
            key = ChannelKey(step.name, qubits, arguments, step.tag)
            joined = [each for target in group for each in (stim.target_combiner(), target)]
            targets = joined[1:] if step.name == "MPP" else group
            result.append(step.name, targets, _scaled(key, factors.get(key, 1)), tag=step.tag)
    return result


def _scaled(key: ChannelKey, factor: float) -> list[float]:
    most = _FULLY_RANDOM.get(key.gate, 1 / 2)
    total = sum(key.arguments)
    if factor == 1 or not 0 < total < most:
        return list(key.arguments)
    wanted = -most * np.expm1(factor * np.log1p(-total / most))
    return [float(p * wanted / total) for p in key.arguments]
