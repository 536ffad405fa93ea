import pathlib

import numpy as np
import pymatching
import pytest
import stim
from support import compiled, errors_of, generated, patches, sample, toric

from benchmarks.models.hard_models import bacon_shor, twist, yoked_patches

MODELS = {
    "surface": lambda: generated(5, 0.005),
    "torus": lambda: toric(4, 0.005),
    "noisy torus": lambda: toric(4, 0.02),
    "both bases": lambda: toric(5, 0.15, "code_capacity_depolarizing"),
    "patches": lambda: patches(
        generated(3, 0.02), generated(3, 0.05, "repetition_code:memory"), toric(3, 0.01)
    ),
    "twist": lambda: twist(5, 0.04),
    "yoke": lambda: yoked_patches(3, 3, 0.05, rounds=3),
    "gauge": lambda: bacon_shor(3, 0.02),
    "likely errors": lambda: stim.DetectorErrorModel(
        str(toric(3, 0.05, "phenomenological")).replace("error(0.05", "error(0.95")
    ),
}


def edges_of(dem):
    """PyMatching's own reading of the model, by ends."""
    edges = pymatching.Matching.from_detector_error_model(dem).edges()
    return {frozenset([u, -1 if v is None else v]): data for u, v, data in edges}


@pytest.mark.parametrize("preset", ["rg", "rg-ensemble"])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.filterwarnings("ignore:The graph of")
def test_the_edges_explain_the_shot_in_the_predicted_class(name, preset):
    dem = MODELS[name]()
    decoder, known = compiled(dem, preset), edges_of(dem)
    for shot in [np.zeros(dem.num_detectors, bool), *sample(dem, 60)[0]][name == "likely errors" :]:
        edges, flips = decoder.decode_to_edges_array(shot), np.zeros(dem.num_observables, int)
        assert edges.dtype == np.int64 and edges.shape[1:] == (2,)
        np.testing.assert_array_equal(
            np.bincount(edges.ravel() + 1, minlength=len(shot) + 1)[1:] % 2, shot
        )
        for edge in edges.tolist():
            flips[list(known[frozenset(edge)]["fault_ids"])] ^= 1
        np.testing.assert_array_equal(flips, decoder.decode(shot))


@pytest.mark.parametrize("dem", [generated(7, 0.005), toric(6, 0.005)], ids=["surface", "torus"])
def test_the_weight_is_near_the_least_of_any_class(dem):
    decoder, known, (shots, _) = compiled(dem, "rg-ensemble"), edges_of(dem), sample(dem, 100)
    least = pymatching.Matching.from_detector_error_model(dem).decode_batch(
        shots, return_weights=True
    )[1]
    edges = np.concatenate([decoder.decode_to_edges_array(shot) for shot in shots]).tolist()
    assert 0.999 < sum(known[frozenset(edge)]["weight"] for edge in edges) / least.sum() < 1.1


def test_every_class_can_be_reached():
    dem = toric(4, 0.1, "code_capacity_depolarizing")
    correction, (shot,) = compiled(dem)._edge_corrections, sample(dem, 1)[0]
    for wanted in range(16):
        for fired in shot, np.zeros_like(shot):
            edges = correction.edges(fired, wanted >> np.arange(4) & 1)
            assert (
                np.bitwise_xor.reduce(correction.graph.edge_observables()[edges], initial=0)
                == wanted
            )


def test_a_long_experiment_is_corrected_in_any_class():
    dem = generated(3, 0.003, rounds=400)
    corrections, (_, fired, flips) = compiled(dem, "rg-ensemble")._error_corrections, errors_of(dem)
    for shot, wanted in zip(sample(dem, 4)[0], np.array([[0], [1]] * 2), strict=True):
        errors = corrections.errors(shot, wanted)
        assert (fired[errors].sum(axis=0) % 2 == shot).all() and len(errors) < shot.sum()
        assert flips[errors].sum(axis=0) % 2 == wanted


def test_a_model_without_edges():
    assert compiled("error(0.1) L0\ndetector D0").decode_to_edges_array([0]).shape == (0, 2)
    with pytest.raises(ValueError, match="No edges can explain"):
        compiled("error(0.1) D0 D1 D2 L0").decode_to_edges_array([1, 1, 1])


def test_show_draws_it(cli):
    toric(4, 0.005).to_file("cost$_{x$.dem")
    for more in ["--correction"], []:
        assert cli("show", "cost$_{x$.dem", "--seed", 1, "--out", "c.png", *more)[0] == 0
        assert pathlib.Path("c.png").stat().st_size > 20_000
