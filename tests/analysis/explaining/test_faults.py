"""The distance, and the faults that defeat a decoder."""

import csv
import itertools
import json
import pathlib

import numpy as np
import pymatching
import pytest
import stim
from support import BEYOND, errors_of, generated, generated_circuit, random_hypergraph, toric

from benchmarks.analysis.explaining import swapped_layers
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg import explain_failures
from stim_rg.analysis.explaining.distance import DistanceSearch
from stim_rg.io.model_files import read_model
from stim_rg.model.channels import Outcomes
from stim_rg.model.tokens import read_tokens


def distance_of(dem):
    found = DistanceSearch(Outcomes.independent(read_tokens(dem))).find(
        np.random.default_rng(0), 100
    )
    if found.errors is None:
        return None, found.is_exact
    _, fired, flips = errors_of(dem)
    assert not (fired[found.errors].sum(axis=0) % 2).any()
    assert (flips[found.errors].sum(axis=0) % 2).any()
    return len(found.errors), found.is_exact


@pytest.mark.parametrize(
    "dem, expected",
    [
        (lambda: generated(5), (5, True)),
        (lambda: generated(5, decompose=False), (5, True)),
        (lambda: toric(4), (4, True)),
        (lambda: swapped_layers(9, 0.001).detector_error_model(), (5, True)),
        (lambda: "error(0.1) D0 L0\nerror(0.1) D0 D1", (None, True)),
        (lambda: "error(0.1) D0 L0\nerror(0.2) D0\nerror(0) L0", (2, True)),
        (lambda: "error(0.1) D0 D1 D2 L0\nerror(0.1) L1", (1, True)),
    ],
)
def test_exact_distances(dem, expected):
    assert distance_of(stim.DetectorErrorModel(str(dem()))) == expected


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_distance_of_small_hypergraphs(seed):
    dem = random_hypergraph(seed, 14, 18, 1)
    _, fired, flips = errors_of(dem)
    sets = np.array(list(itertools.product([0, 1], repeat=18)), np.uint8)
    is_logical = ~(sets @ fired % 2).any(axis=1) & (sets @ flips % 2).any(axis=1)
    assert distance_of(dem)[0] == sets[is_logical].sum(axis=1).min()


def test_a_colour_code_gets_the_bound_of_stims_slow_search():
    circuit = triangular_colour_code(5, 0.001, 3)
    slow = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    assert distance_of(circuit.detector_error_model())[0] <= len(slow)


@pytest.mark.skipif(not BEYOND.exists(), reason="the circuits are not here")
def test_a_bicycle_code():
    assert distance_of(read_model(BEYOND / "bicycle_72_p001.stim")) == (6, False)


def test_failing_sets_fail_need_each_fault_and_have_their_places():
    circuit = swapped_layers(5, 0.0005)
    found = explain_failures(circuit, "pymatching", seed=2)
    dem = circuit.detector_error_model(decompose_errors=True)
    p, fired, flips = errors_of(dem)
    matching = pymatching.Matching(dem)

    def fails(errors):
        return (
            matching.decode(fired[errors].sum(axis=0) % 2) != flips[errors].sum(axis=0) % 2
        ).any()

    assert (found.distance, found.distance_is_exact) == (3, True) and len(found.lightest) <= 2
    for faults in found.lightest, found.likeliest:
        errors = [fault.error for fault in faults]
        assert fails(errors) and not any(fails(np.delete(errors, k)) for k in range(len(errors)))
    probabilities = [
        p[[f.error for f in faults]].prod() for faults in (found.lightest, found.likeliest)
    ]
    assert probabilities[0] <= probabilities[1]
    assert any(
        "DEPOLARIZE2" in str(fault) and "tick " in str(fault) for fault in found.logical_error
    )
    assert isinstance(found.lightest[0].location, stim.CircuitErrorLocation)
    again = explain_failures(circuit, "pymatching", seed=2)
    assert (again.rate, again.budget(), again.lightest) == (
        found.rate,
        found.budget(),
        found.lightest,
    )


def test_no_time_and_no_failures_are_said():
    with pytest.warns(UserWarning, match="has not converged"):
        found = explain_failures(generated_circuit(7, 1e-4), "pymatching", max_seconds=0.05)
    assert found.distance == 7 and "unknown" in str(found) and np.isnan(found.total_slope.slope)
    with pytest.warns(UserWarning, match="no shot failed"):
        found = explain_failures(stim.DetectorErrorModel("error(0.1) D0 L0"), "pymatching")
    assert (found.rate, found.lightest, found.distance) == (0, None, None)
    with pytest.raises(ValueError, match="since a model has no circuit"):
        found.budget(by="gate")


def test_the_command_shows_two_circuits_side_by_side(cli):
    generated_circuit(3, 0.003).to_file("good.stim")
    swapped_layers(3, 0.003).to_file("bad.stim")
    words = "explain", "good.stim", "bad.stim", "--seed", 1
    status, out, _ = cli(*words, "--by", "gate,qubit", "--plot", "budget.png")
    lines = out.splitlines()
    assert status == 0 and lines[0].split() == ["good.stim", "bad.stim"]
    assert lines[2].split() == ["distance", "3", "(exact)", "2", "(exact)"]
    assert "Budget by qubit" in out and pathlib.Path("budget.png").stat().st_size > 10_000

    cli(*words, "--out", "found.json")
    good, bad = json.loads(pathlib.Path("found.json").read_text())["circuits"]
    rows = csv.DictReader(cli(*words, "--out_format", "csv")[1].splitlines())
    slopes = [float(row["value"]) for row in rows if row["quantity"] == "slope by gate"]
    assert slopes == [entry["slope"] for each in (good, bad) for entry in each["budget"]["gate"]]
    assert bad["distance"] == len(bad["logical_error"]) == 2


def test_the_command_takes_a_model_and_refuses_what_that_lacks(cli):
    generated(3, 0.003).to_file("m.dem")
    status, out, _ = cli("explain", "m.dem", "--by", "detector", "--plot", "m.png")
    assert status == 0 and "Budget by detector" in out
    assert "only --by tag" in cli("explain", "m.dem", "--by", "gate")[2]
    assert "Unknown decoder" in cli("explain", "m.dem", "--decoder", "none")[2]
