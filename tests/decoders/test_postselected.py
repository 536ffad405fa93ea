"""A decoder that is told which detectors are post-selected."""

import pickle

import numpy as np
import pytest
import stim
from support import BEYOND, compiled, exact_law, generated, random_hypergraph

import stim_rg
from benchmarks.analysis.postselection import cultivation_detectors
from benchmarks.models.other_codes import flat_triangle
from stim_rg.model.conversion import model_of


def masked(dem, detectors):
    decoder = stim_rg.RGDecoder("rg-ensemble")
    return decoder.compile_decoder_for_dem(dem, postselected_detectors=detectors)


def kept_syndromes(dem, detectors):
    """Return every syndrome that passes, and the probability of each class with it."""
    law = exact_law(dem)
    bits = (np.arange(law.shape[1])[:, None] >> np.arange(dem.num_detectors) & 1).astype(bool)
    is_kept = ~bits[:, detectors].any(axis=1) & law.any(axis=0)
    return bits[is_kept], law[:, is_kept]


@pytest.mark.parametrize("postselected", [6, 12, 17])
def test_the_gaps_count_the_undetected_sets(postselected):
    dem = flat_triangle(7, 1, 0.01)
    detectors = np.arange(postselected)
    decoder = masked(dem, detectors)
    shots, law = kept_syndromes(dem, detectors)
    flips, gaps = decoder.decode_batch(shots, return_gaps=True)

    weights = law.sum(axis=0) / law.sum()
    exact = 10 * np.log10(law[0] / law[1])
    signed = np.where(flips[:, 0], -gaps[:, 0], gaps[:, 0])
    assert weights @ abs(signed - exact) < 1.5
    assert law[1 - flips[:, 0], np.arange(len(shots))].sum() < 1.2 * law.min(axis=0).sum()


@pytest.mark.parametrize("seed", range(4))
def test_every_syndrome_that_passes_can_be_decoded(seed):
    dem = random_hypergraph(seed, 18, 40, 1)
    detectors = np.arange(0, 18, 2)
    shots, law = kept_syndromes(dem, detectors)
    flips = masked(dem, detectors).decode_batch(shots)
    assert law[1 - flips[:, 0], np.arange(len(shots))].sum() < 1.5 * law.min(axis=0).sum()


def test_a_discarded_shot_is_refused_also_after_pickling():
    dem = generated(3)
    shots = np.zeros((3, dem.num_detectors), bool)
    shots[2, 5] = True
    decoder = masked(dem, [5, 1])
    for own in decoder, pickle.loads(pickle.dumps(decoder)):
        assert not own.decode_batch(shots[:2]).any()
        with pytest.raises(ValueError, match="Shot 2 fires D5"):
            own.decode_batch(shots)
        with pytest.raises(ValueError, match="fires D5"):
            own.decode(shots[2])


@pytest.mark.parametrize(
    ("detectors", "message"),
    [([True, False], "flatnonzero"), ([24], "has 24"), ([-1], "has -1"), ([[1]], "shape")],
)
def test_bad_indices_are_refused(detectors, message):
    with pytest.raises(ValueError, match=message):
        masked(generated(3), detectors)


@pytest.mark.skipif(not BEYOND.exists(), reason="needs the shared circuits")
def test_cultivation_keeps_its_accuracy_and_its_floor_with_a_smaller_model():
    circuit = stim.Circuit.from_file(BEYOND / "cultivation_d3_d9.stim")
    dem, detectors = model_of(circuit), cultivation_detectors(circuit)
    shots, actual = circuit.compile_detector_sampler(seed=1).sample(8000, separate_observables=True)
    passes = ~shots[:, detectors].any(axis=1)
    small, whole = masked(dem, detectors), compiled(dem, "rg-ensemble")
    assert len(small._engine.model.mechanisms) < len(whole._engine.model.mechanisms)
    wrong = [(own.decode_batch(shots[passes]) != actual[passes]).sum() for own in (small, whole)]
    assert wrong[0] <= 1.15 * wrong[1] + 3
    # The sum over the undetected logical errors is 1.15e-6, or 59.4 dB.
    assert 57 < small.decode_batch(0 * shots[:1], return_gaps=True)[1][0, 0] < 61
