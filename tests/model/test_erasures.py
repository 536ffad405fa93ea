"""Heralds of erasure that a model declares as detectors."""

import itertools

import numpy as np
import pytest
import stim
from support import compiled, exact_law, generated, generated_circuit, mistakes, toric

from stim_rg.model.mechanisms import read_errors


def heralded(generators, probabilities, copies):
    """Return a model in which each of some heralds announces the group of these targets."""
    lines = ["error(0.02) D0 L0", "error(0.03) D0 D1", "error(0.01) D1 D2", "error(0.02) D2"]
    for herald in range(3, 3 + copies):
        choices = itertools.product([0, 1], repeat=len(generators))
        for chosen, p in zip(choices, probabilities, strict=True):
            targets = " ".join(itertools.compress(generators, chosen))
            lines.append(f"error({p}) D{herald} {targets}")
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize(
    ("generators", "probabilities", "copies", "tolerance"),
    [
        (["D0 L0"], [0.02, 0.02], 7, 1e-9),
        (["D0 L0"], [0.05, 0.01], 7, 1e-9),
        (["D0 D1", "D2 L0"], [0.01] * 4, 4, 1e-6),
        (["D0 D1", "D2 L0"], [0.04, 0.01, 0.02, 0.006], 4, 0.02),
        (["D0", "D1", "D2", "L0"], [0.002] * 16, 1, 1e-6),
    ],
)
def test_heralded_probabilities_match_the_exact_sum(generators, probabilities, copies, tolerance):
    dem = heralded(generators, probabilities, copies)
    assert set(read_errors(dem).heralds.detectors) >= set(range(3, 3 + copies))
    law = exact_law(dem)
    shots = np.arange(law.shape[1])[:, None] >> np.arange(dem.num_detectors) & 1
    found = compiled(dem).flip_probabilities(shots)[:, 0]
    assert found == pytest.approx(law[1] / law.sum(axis=0), abs=tolerance)


def test_a_herald_that_never_fires_alone_is_found_and_every_shot_stays_possible():
    dem = heralded(["D0 D1", "D2 L0"], [0, 0.01, 0.01, 0.01], 4)
    assert len(read_errors(dem).heralds.detectors) == 4
    shots = np.array(list(itertools.product([0, 1], repeat=7)))
    assert compiled(dem).decode_batch(shots).shape == (128, 1)


@pytest.mark.parametrize(
    "dem",
    [
        generated(3),
        generated(9, task="repetition_code:memory"),
        generated(3, task="color_code:memory_xyz", decompose=False),
        toric(4, noise="code_capacity_depolarizing"),
    ],
)
def test_ordinary_detectors_are_no_heralds(dem):
    assert read_errors(dem).heralds is None


def test_a_detector_with_a_varied_error_stays_a_detector():
    dem = heralded(["D0 D1", "D2 L0"], [0.01] * 4, 5)
    assert read_errors(dem, np.array([5])).heralds.detectors.tolist() == [4, 5, 6, 7]


def with_gate_erasure(circuit, rate):
    lines = []
    flag = circuit.num_qubits
    for step in circuit.flattened():
        lines.append(str(step))
        for pair in step.target_groups() if step.name == "CX" else []:
            for k, paulis in enumerate(itertools.product("IXYZ", repeat=2)):
                what = " ".join(f"{p}{q.value}" for p, q in zip(paulis, pair) if p != "I")  # noqa: B905
                name = "ELSE_CORRELATED_ERROR" if k else "E"
                lines.append(f"{name}({rate / (16 - k * rate)}) X{flag} {what}")
            flag += 1
    lines += [f"M {qubit}\nDETECTOR rec[-1]" for qubit in range(circuit.num_qubits, flag)]
    return stim.Circuit("\n".join(lines))


def test_gate_erasure_is_decoded_alike_with_and_without_decomposition():
    plain = generated_circuit(5, 1e-4)
    circuit = with_gate_erasure(plain, 0.025)
    shots, actual = circuit.compile_detector_sampler(seed=1).sample(4000, separate_observables=True)
    counts = []
    for decomposed in True, False:
        options = {"decompose_errors": decomposed, "approximate_disjoint_errors": True}
        dem = circuit.detector_error_model(**options)
        assert len(read_errors(dem).heralds.detectors) == dem.num_detectors - plain.num_detectors
        decoder = compiled(dem, "rg-ensemble")
        counts.append(mistakes(decoder, shots, actual))
        # With so little other noise, nearly every failure is an even bet that the gaps announce.
        expected = np.minimum(p := decoder.flip_probabilities(shots), 1 - p).sum()
        assert counts[-1] < expected + 3 * expected**0.5
    assert abs(counts[0] - counts[1]) <= 8 and max(counts) < 30
