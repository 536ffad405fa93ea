"""What earlier releases pickled still loads, and new pickles hold only arguments."""

import pathlib
import pickle
import pickletools

import numpy as np
import pytest
from support import mistakes, sample, toric

import stim_rg


def test_decoders_that_the_first_release_pickled_still_load():
    decoders = pickle.loads(pathlib.Path(__file__).with_name("decoders_0.1.0.pickle").read_bytes())
    picky = stim_rg.RGDecoder("rg-ensemble", layouts=3, bp_sweeps=2, min_confidence=0.9, threads=2)
    assert repr(decoders) == repr({**stim_rg.sinter_decoders(), "picky": picky})
    dem = toric(4, 0.05, "code_capacity")
    shots, actual = sample(dem, 200)
    for decoder in decoders.values():
        assert mistakes(decoder.compile_decoder_for_dem(dem=dem), shots, actual) < 40


@pytest.fixture(scope="module")
def of_0_3_0():
    return pickle.loads(pathlib.Path(__file__).with_name("decoders_0.3.0.pickle").read_bytes())


def test_a_preset_and_a_compiled_decoder_of_0_3_0_still_load(of_0_3_0):
    preset = stim_rg.RGDecoder("rg-ensemble", layouts=3, min_confidence=0.9)
    assert repr(of_0_3_0["decoder"]) == repr(preset)
    old = of_0_3_0["compiled"]
    shots, _ = sample(old._dem, 200)
    new = preset.compile_decoder_for_dem(dem=old._dem)
    assert shots.any() and (old.flip_probabilities(shots) == new.flip_probabilities(shots)).all()


def test_a_qudit_decoder_of_0_3_0_still_loads_and_pickles_again(of_0_3_0):
    syndromes = np.random.default_rng(0).integers(3, size=(40, 1, 4, 4))
    syndromes[:, 0, 0, 0] = (syndromes[:, 0, 0, 0] - syndromes.sum(axis=(1, 2, 3))) % 3
    expected = stim_rg.QuditToricDecoder((1, 4, 4), [0.9, 0.08, 0.02]).class_probabilities(
        syndromes
    )
    for decoder in of_0_3_0["qudit"], pickle.loads(pickle.dumps(of_0_3_0["qudit"])):
        np.testing.assert_allclose(decoder.class_probabilities(syndromes), expected, rtol=1e-4)


def test_new_pickles_name_no_inner_parts(of_0_3_0):
    qudit = stim_rg.QuditToricDecoder((4, 16, 16), [0.9, 0.08, 0.02])
    assert len(pickle.dumps(qudit)) < 400
    stored = pickle.dumps([of_0_3_0["decoder"], of_0_3_0["compiled"], qudit])
    words = [word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)]
    modules = {word.removeprefix("stim_rg.decoders.") for word in words if "stim_rg" in word}
    assert modules == {"presets", "settings", "compiled", "qudits"}


def test_each_kind_of_decoder_that_0_4_0_pickled_still_loads():
    stored = pickle.loads(pathlib.Path(__file__).with_name("decoders_0.4.0.pickle").read_bytes())
    preset = stim_rg.RGDecoder("rg-ensemble", layouts=3, min_confidence=0.9)
    assert repr(stored["decoder"]) == repr(preset)
    shots, _ = sample(stored["compiled"]._dem, 200)
    new = preset.compile_decoder_for_dem(dem=stored["compiled"]._dem)
    assert (stored["compiled"].flip_probabilities(shots) == new.flip_probabilities(shots)).all()
    assert stored["paper"].decode_batch(shots).shape == (200, 1)
    syndromes = np.zeros((1, 1, 4, 4), int)
    syndromes[0, 0, 2, [3, 0]] = 2, 1
    assert stored["qudit"].decode_batch(syndromes).tolist() == [[0, 1]]


def test_results_that_0_4_0_pickled_still_load():
    stored = pickle.loads(pathlib.Path(__file__).with_name("results_0.4.0.pickle").read_bytes())
    assert 0 < stored["rate"].low < stored["rate"].high < 1
    assert stored["explanation"].distance == 3
    assert "distance" in str(stored["explanation"])
    assert "shots" in str(stored["report"])
