"""The calls that users of PyMatching and Tesseract look for."""

import copy
import pathlib
import pickle
import re
import shlex

import numpy as np
import pymatching
import pytest
import stim
from scipy import sparse
from support import (
    CASES,
    compiled,
    errors_of,
    generated,
    generated_circuit,
    random_hypergraph,
    run_python,
    sample,
    stripped,
    toric,
)

from benchmarks.models.hard_models import bacon_shor, erasure, twist
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg import dem_from_matrices
from stim_rg.io.model_files import read_model

MODELS = {
    "surface": lambda: generated(5, 0.005),
    "torus": lambda: toric(4, 0.005),
    "long": lambda: generated(3, 0.005, rounds=60),
    "colour": lambda: triangular_colour_code(5, 0.003).detector_error_model(),
    "bare colour": lambda: stripped(triangular_colour_code(5, 0.003).detector_error_model()),
    "twist": lambda: twist(7, 0.02),
    "gauge": lambda: bacon_shor(5, 0.01),
    "erasure": lambda: erasure(3, 0.1, 0.003),
    "hypergraph": lambda: random_hypergraph(0, 20, 40, 3),
    "tiny": lambda: stim.DetectorErrorModel(
        "error(0) D0\nerror(1) D0 D1\nerror(0.9) D1 L0\nerror(0.1) D0\nerror(0.2) D0\nerror(0.7) L1"
    ),
}


@pytest.mark.parametrize("form", [np.array, sparse.csc_matrix, sparse.coo_array, np.ndarray.tolist])
def test_matrices_become_errors_in_order(form):
    rng = np.random.default_rng(0)
    checks, flips, p = rng.random((9, 30)) < 0.2, rng.random((3, 30)) < 0.2, rng.random(30) / 7
    checks[-1] = flips[-1] = checks[:, 4] = flips[:, 4] = False
    for given in p, 0.01:
        found = errors_of(dem_from_matrices(form(checks), form(1 * flips), given))
        for each, expected in zip(
            found, (np.broadcast_to(given, 30), checks.T, flips.T), strict=True
        ):
            np.testing.assert_array_equal(each, expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([[1, 2]], [[1, 0]], 0.1), "check_matrix holds 2"),
        (([[1, 1]], [1, 0], 0.1), "observables_matrix must be a matrix"),
        (([[1, 1]], [[1]], 0.1), "has 2 columns"),
        (([[1, 1]], [[1, 0]], [0.1] * 3), "one number or 2"),
        (([[1, 1]], [[1, 0]], [0.1, np.nan]), "Error 1 has the probability nan"),
    ],
)
def test_bad_matrices_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        dem_from_matrices(*arguments)


@pytest.mark.parametrize("name", MODELS)
def test_errors_explain_the_shot_in_the_predicted_class(name):
    dem = MODELS[name]()
    decoder, (p, fired, flips) = compiled(dem, "rg-ensemble"), errors_of(dem)
    for shot in sample(dem, 25)[0]:
        errors = decoder.decode_to_errors(shot)
        assert (np.diff(errors) > 0).all() and (p[errors] > 0).all()
        assert (fired[errors].sum(axis=0) % 2 == shot).all()
        assert (flips[errors].sum(axis=0) % 2 == decoder.decode(shot)).all()
    if name != "tiny":
        assert decoder.decode_to_errors([0] * dem.num_detectors).tolist() == []


def test_corrections_are_about_as_light_as_matchings():
    dem = toric(8, 0.02, "phenomenological")
    decoder, matching, (shots, _) = compiled(dem), pymatching.Matching(dem), sample(dem, 30)
    ours = sum(len(decoder.decode_to_errors(shot)) for shot in shots)
    assert ours < 1.15 * sum(len(matching.decode_to_edges_array(shot)) for shot in shots)


def test_a_leakage_error_is_used_only_if_its_herald_fired():
    dem = read_model(CASES / "leakage.dem")
    count, (_, fired, _) = dem.num_detectors, errors_of(dem)
    shots = stim.read_shot_data_file(
        path=CASES / "leakage_shots.b8", format="b8", num_detectors=count, num_observables=1
    )
    decoder = compiled(dem, "rg-ensemble")
    is_herald = np.isin(np.arange(count), decoder._engine.model.heralds.detectors)
    for shot in shots[:20, :count]:
        used = fired[decoder.decode_to_errors(shot)]
        assert (used.sum(axis=0) % 2 == shot)[~is_herald].all()
        assert not (used.any(axis=0) & is_herald & ~shot).any()


@pytest.mark.parametrize("name", ["surface", "long", "colour"])
def test_a_compiled_decoder_can_be_pickled_and_copied(name):
    dem = MODELS[name]()
    decoder, (shots, _) = compiled(dem, "rg-ensemble", min_confidence=0.9), sample(dem, 50)
    expected, stored = decoder.flip_probabilities(shots), pickle.dumps(decoder)
    assert len(stored) < len(str(dem)) + 1000
    for other in pickle.loads(stored), copy.deepcopy(decoder):
        assert other._settings == decoder._settings
        assert (other.flip_probabilities(shots) == expected).all()


@pytest.mark.parametrize("name", ["colour", "bare colour", "twist", "hypergraph", "tiny"])
def test_show_draws_every_model_and_inspect_speaks_the_fields_words(name, cli):
    MODELS[name]().to_file("m.dem")
    assert cli("show", "m.dem", "--seed", 1, "--out", "a.png")[0] == 0
    assert pathlib.Path("a.png").stat().st_size > 10_000
    assert not re.search("wire|sector|layout|pairing", cli("inspect", "m.dem")[1])


def test_collect_ends_with_a_table_and_a_command_that_plots(cli):
    generated_circuit(3, 0.01).to_file("d=3,p=0.01.stim")
    words = "--circuits", "d=3,p=0.01.stim", "--metadata_func", "auto", "--max_shots", 200
    *_, row, where, command = cli(
        "collect", *words, "--decoders", "pymatching", "--save_resume_filepath", "my rows.csv"
    )[2].splitlines()
    assert re.match(r"d=3,p=0.01 +pymatching +200 +\d+ +0\.\d+ \(", row) and "my rows.csv" in where
    script = "import sys, sinter._command._main as m; m.main(command_line_args=sys.argv[2:])"
    assert run_python("-c", script, *shlex.split(command)).returncode == 0
    assert pathlib.Path("rates.png").exists()
