"""The outcomes of one noise channel exclude each other."""

import collections

import numpy as np
import pytest
import stim

from stim_rg import estimate_failure_rate, explain_failures
from stim_rg.analysis.estimation.faults import Faults
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.model.channels import has_exclusive_outcomes

BELL_PAIRS = "H 0 1\nCX 0 2 1 3\n{}\nCX 0 2 1 3\nH 0 1\nM 0 1 2 3\n"
TWO_BITS = "M 0 1\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
CHANNELS = [
    "HERALDED_ERASE(0.4) 0 1",
    "HERALDED_PAULI_CHANNEL_1(0.1, 0.3, 0.05, 0.2) 0",
    "PAULI_CHANNEL_1(0.4, 0.3, 0.25) 0 1",
    f"PAULI_CHANNEL_2(0.3, 0.2, 0, 0.25{', 0.01' * 11}) 0 1",
    "E(0.3) X0\nELSE_CORRELATED_ERROR(0.6) Z0 X1\nELSE_CORRELATED_ERROR(0.9) Y1\nX_ERROR(0.1) 0",
]


def watched(channel):
    """A circuit with a detector for each herald, and for each Pauli error on two qubits."""
    circuit = stim.Circuit(BELL_PAIRS.format(channel))
    for k in range(circuit.num_measurements):
        circuit.append("DETECTOR", [stim.target_rec(-1 - k)])
    return circuit


def erased_chain(length, p):
    qubits = " ".join(map(str, range(length)))
    lines = [f"HERALDED_ERASE({p}) {qubits}"]
    lines += [f"DETECTOR rec[-{k + 1}]" for k in range(length)]
    lines += [f"M {qubits}", "OBSERVABLE_INCLUDE(0) rec[-1]"]
    lines += [f"DETECTOR rec[-{k + 1}] rec[-{k + 2}]" for k in range(length - 1)]
    return stim.Circuit("\n".join(lines))


@pytest.mark.parametrize("channel", CHANNELS)
def test_the_estimator_draws_the_shots_that_stim_does(channel):
    circuit, count = watched(channel), 200_000
    assert has_exclusive_outcomes(circuit)
    faults = Faults(circuit.detector_error_model(approximate_disjoint_errors=True), circuit)
    ours = Noise(faults, faults.rates(1), np.random.default_rng(0)).sample(count).packed[:, 0]
    stims = circuit.compile_detector_sampler(seed=0).sample(count, bit_packed=True)[:, 0]
    ours, stims = collections.Counter(ours.tolist()), collections.Counter(stims.tolist())
    assert set(ours) == set(stims)
    assert all(abs(ours[key] - stims[key]) < 5 * (2 * stims[key]) ** 0.5 for key in stims)


def test_independent_noise_is_not_taken_for_exclusive():
    assert not has_exclusive_outcomes(watched("DEPOLARIZE2(0.1) 0 1\nE(0.1) X0\nE(0.1) X1"))


def test_two_outcomes_of_an_erasure_never_cancel_its_herald():
    circuit = erased_chain(5, 0.1)
    found = estimate_failure_rate(circuit, "rg-ensemble", seed=1, precision=0.3)
    assert found.rate == pytest.approx(0.1**5 / 2, rel=0.35)
    assert explain_failures(erased_chain(5, 0.3), seed=1, max_seconds=3).distance == 5


def test_an_error_that_excludes_the_harmful_one_has_a_negative_slope():
    circuit = stim.Circuit("E(0.3) Z0\nELSE_CORRELATED_ERROR(0.002) X0 X1\n" + TWO_BITS)
    slopes = explain_failures(circuit, seed=1, precision=0.1).budget(by="gate")
    assert slopes["ELSE_CORRELATED_ERROR"].slope == pytest.approx(1, abs=0.1)
    assert slopes["E"].slope == pytest.approx(-0.3 / 0.7, abs=0.15)


def test_a_fault_is_placed_at_its_likeliest_channel():
    circuit = stim.Circuit("X_ERROR(1e-12) 0 1\nTICK\nDEPOLARIZE1(0.01) 0 1\n" + TWO_BITS)
    (fault,) = explain_failures(circuit, seed=1, max_seconds=3).likeliest
    assert "tick 1, DEPOLARIZE1" in str(fault)
