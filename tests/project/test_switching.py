"""docs/switching.md, against the real packages."""

import sys

import chromobius
import numpy as np
import pymatching
import pytest
import sinter
from support import errors_of, generated, generated_circuit, pack, sample

import stim_rg
from benchmarks.models.other_codes import triangular_colour_code

OURS = stim_rg.RGDecoder("rg-ensemble")


def assert_alike(ours, theirs):
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert (ours != theirs).mean() < 0.05


def test_pymatchings_calls():
    dem = generated(3, 0.003)
    shots, _ = sample(dem, 300)
    on = {"enable_correlations": True}
    ours = OURS.compile_decoder_for_dem(dem, **on)
    theirs = pymatching.Matching.from_detector_error_model(dem, **on)
    lone = errors_of(dem)[1][0]
    packed = {"bit_packed_shots": True, "bit_packed_predictions": True}
    for call in (
        lambda each: each.decode(lone, **on),
        lambda each: each.decode(z=lone.tolist(), **on),
        lambda each: each.decode_batch(shots, **on),
        lambda each: each.decode_batch(shots=pack(shots), **packed, **on),
        lambda each: each.decode_to_edges_array(lone, **on),
    ):
        assert_alike(call(ours), call(theirs))
    assert (ours.num_detectors, ours.num_observables) == (
        theirs.num_detectors,
        theirs.num_fault_ids,
    )
    with pytest.raises(ValueError, match="always uses"):
        ours.decode_batch(shots, enable_correlations=False)
    with pytest.raises(TypeError, match="return_weights"):
        ours.decode_batch(shots, return_weights=True)


def test_pymatchings_correction_by_columns():
    checks = [[1, 1, 0], [0, 1, 1]]
    ours = OURS.compile_decoder_for_dem(stim_rg.dem_from_matrices(checks, [[1, 0, 0]], 0.1))
    theirs = pymatching.Matching.from_check_matrix(checks)
    for shot in [1, 0], [1, 1], [0, 1]:
        assert ours.decode_to_errors(shot).tolist() == np.flatnonzero(theirs.decode(shot)).tolist()


def test_chromobiuss_calls():
    dem = triangular_colour_code(5, 0.001).detector_error_model()
    packed = pack(sample(dem, 200)[0])
    decoders = OURS.compile_decoder_for_dem(dem), chromobius.compile_decoder_for_dem(dem)
    for shots in packed, packed[0]:
        assert_alike(*(each.predict_obs_flips_from_dets_bit_packed(shots) for each in decoders))


def test_tesseracts_calls():
    tesseract = pytest.importorskip("tesseract_decoder").tesseract
    dem = generated(3, 0.003, decompose=False)
    shots, _ = sample(dem, 200)
    ours = OURS.compile_decoder_for_dem(dem)
    theirs = tesseract.TesseractConfig(dem).compile_decoder()
    assert theirs.decode_batch(shots).dtype == bool
    assert_alike(ours.decode_batch(shots), theirs.decode_batch(shots).view(np.uint8))
    lone = errors_of(dem)[1][40]
    assert_alike(ours.decode(lone), theirs.decode(lone).view(np.uint8))
    assert ours.decode_to_errors(lone).tolist() == theirs.decode_to_errors(lone) == [40]


@pytest.mark.parametrize(
    "name, module",
    [
        ("chromobius", "chromobius"),
        ("tesseract-short-beam", "tesseract_decoder"),
        ("bposd", "stimbposd"),
    ],
)
def test_the_commands_know_other_packages_decoders(name, module, cli, monkeypatch):
    pytest.importorskip(module)
    circuit = (
        triangular_colour_code(3, 0.02, 1)
        if name == "chromobius"
        else generated_circuit(3, 0.03, rounds=1)
    )
    circuit.to_file("c.stim")
    words = "--circuits", "c.stim", "--decoders", name, "--processes", 1
    assert cli("collect", *words, "--max_shots", 100, "--save_resume_filepath", "s.csv")[0] == 0
    (row,) = sinter.read_stats_from_csv_files("s.csv")
    assert (row.decoder, row.shots) == (name, 100) and row.errors < 50
    assert 0 < stim_rg.estimate_failure_rate(circuit, name, seed=0).rate < 0.5

    monkeypatch.setitem(sys.modules, module, None)
    status, _, notes = cli("estimate", *words)
    assert status == 1 and f"pip install --upgrade {module.replace('_', '-')}" in notes
