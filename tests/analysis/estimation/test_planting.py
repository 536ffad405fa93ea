"""Estimates and budgets for decoders and experiments that discard shots."""

import csv

import numpy as np
import pytest
import sinter
import stim
from support import generated, generated_circuit

import stim_rg
from benchmarks.analysis.postselection import enumerated_rates
from stim_rg.analysis.estimation.estimate import make_task
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle
from stim_rg.analysis.explaining.budget import Slope, rank_texts
from stim_rg.model.postselection import packed_mask

MATCHING = sinter.BUILT_IN_DECODERS["pymatching"]


@pytest.mark.parametrize(("p", "postselected"), [(2e-5, 16), (1e-7, 8)])
def test_masks_near_1e_minus_12_agree_with_enumeration(p, postselected):
    # With 8 detectors, logical errors of weight 4 cause two failures in five.
    dem, detectors = generated(3, p, rounds=2), list(range(postselected))
    exact, discarded = enumerated_rates(dem, MATCHING, detectors)
    found = stim_rg.estimate_failure_rate(
        dem, MATCHING, postselected_detectors=detectors, seed=1, precision=0.1
    )
    assert found.method == "planting" and 5e-13 < exact < 2e-12
    assert found.rate == pytest.approx(exact, rel=0.2, abs=0)
    assert found.discard_rate == pytest.approx(discarded, rel=0.1)


def test_a_cut_on_the_gap_agrees_with_enumeration():
    dem = generated(7, 0.002, "repetition_code:memory", rounds=1)
    picky = stim_rg.RGDecoder("rg-ensemble", min_gap=50)
    exact, discarded = enumerated_rates(dem, picky, [])
    found = stim_rg.estimate_failure_rate(dem, picky, seed=1, precision=0.15)
    assert exact < 1e-8 and found.rate == pytest.approx(exact, rel=0.3, abs=0)
    assert found.discard_rate == pytest.approx(discarded, rel=0.2)


def test_the_weights_of_planted_shots_restore_the_model():
    oracle = FailureOracle(make_task(generated(3, 0.003), MATCHING))
    rng, rates = np.random.default_rng(0), oracle.faults.rates(1)
    shots, weights = oracle.planting.plant(Noise(oracle.faults, rates, rng).sample(200_000), rng)
    faults = np.bincount(shots.owner, minlength=len(shots))
    assert faults.mean() > 2 * rates.sum()
    assert weights.mean() == pytest.approx(1, rel=0.02)
    assert (weights * faults).mean() == pytest.approx(rates.sum(), rel=0.02)


def test_a_task_brings_its_masks_and_its_decoder():
    circuit = generated_circuit(3, 0.001)
    everything = np.arange(circuit.num_detectors)
    mask = packed_mask(everything, len(everything))
    task = sinter.Task(circuit=circuit, decoder="pymatching", postselection_mask=mask)
    found = stim_rg.estimate_failure_rate(task, seed=1)
    same = stim_rg.estimate_failure_rate(
        circuit, "pymatching", postselected_detectors=everything, seed=1
    )
    assert found.rate == same.rate < 1e-6
    sampled = circuit.compile_detector_sampler(seed=0).sample(100_000).any(axis=1).mean()
    assert found.discard_rate == pytest.approx(sampled, rel=0.05)
    with pytest.raises(TypeError, match="names one"):
        stim_rg.estimate_failure_rate(circuit)


def test_only_rows_with_discards_get_the_second_format_and_resume(cli):
    generated_circuit(3, 0.001).to_file("a.stim")
    command = "estimate", "--circuits", "a.stim", "--decoders", "pymatching", "--processes", 1
    command += "--save_resume_filepath", "e.csv"
    masked = *command, "--postselected_detectors_predicate", "index < 20"

    def rows():
        with open("e.csv") as file:
            return {row["format"]: row for row in csv.DictReader(file)}

    assert cli(*command)[0] == cli(*masked)[0] == 0
    before = rows()
    assert not before["stim-rg-estimates-1"]["discard_rate"]
    assert 0.1 < float(before["stim-rg-estimates-2"]["discard_rate"]) < 0.2
    assert cli(*masked)[0] == 0 and rows() == before


def test_the_budgets_of_failures_and_discards_follow_a_formula():
    # A kept shot fails only if both errors on D0 occur, and any one of the three discards it.
    dem = stim.DetectorErrorModel("error[a](1e-4) D0 L0\nerror[b](1e-4) D0\nerror[c](6e-4) D1")
    found = stim_rg.explain_failures(dem, MATCHING, postselected_detectors=[0, 1], seed=1)
    assert found.rate == pytest.approx(1e-8, rel=0.2, abs=0)
    assert found.discard_rate == pytest.approx(8e-4, rel=0.1)
    failures, discards = found.budget(), found.budget(of="discards")
    assert [failures[tag].slope for tag in "ab"] == pytest.approx([1, 1], abs=0.1)
    assert [discards[tag].slope for tag in "abc"] == pytest.approx([0.125, 0.125, 0.75], abs=0.08)
    assert "Budget of the discards" in str(found)


def test_each_observable_has_its_own_distance():
    dem = stim.DetectorErrorModel("""
        error(0.01) D0 L0
        error(0.01) D0
        error(0.01) D1 L1
        error(0.01) D1 D2
        error(0.01) D2
    """)
    found = stim_rg.explain_failures(dem, MATCHING, seed=1)
    assert found.distance == 2 and found.observable_distances == [(2, True), (3, True)]
    with pytest.raises(ValueError, match="No shot was discarded"):
        found.budget(of="discards")


def test_ranks_that_overlap_are_given_as_a_range():
    budget = {"a": Slope(3, 2.9, 3.1), "b": Slope(1.1, 1, 1.2), "c": Slope(1, 0.9, 1.1)}
    assert rank_texts(budget, "abc") == {"a": "1", "b": "2-3", "c": "2-3"}
