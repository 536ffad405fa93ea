"""Missing errors, the channels of a circuit, and drift."""

import numpy as np
import pytest
import stim
from support import compiled, generated, generated_circuit, mistakes, sample

import stim_rg
from benchmarks.models.devices import repetition_with_long_errors, with_bad_couplers
from stim_rg.analysis.learning.channels import with_strengths
from stim_rg.analysis.learning.drift import find_drift
from stim_rg.analysis.learning.report import ChannelKey
from stim_rg.plots.device import plot_device


def learn(model, shots, **options):
    return stim_rg.learn_noise(model, shots, seed=1, return_report=True, **options)


def test_missing_errors_are_added_at_their_rates():
    start, device = map(repetition_with_long_errors, (0, 0.05))
    learnt, report = learn(start, sample(device, 20_000)[0], add_errors=True)
    assert {each.detectors for each in report.added} == {(k, k + 12) for k in range(48)}
    assert [each.probability for each in report.added] == pytest.approx([0.05] * 48, rel=0.2)
    assert not any(each.observables for each in report.added) and not report.pairs
    assert learnt[-1].tag == "added" and learnt.num_errors == device.num_errors
    shots, actual = sample(device, 20_000, seed=1)
    assert mistakes(compiled(learnt), shots, actual) < 1.2 * mistakes(
        compiled(device), shots, actual
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_correct_model_gains_no_errors(seed):
    dem = generated(3, 0.005)
    learnt, report = learn(dem, sample(dem, 20_000, seed)[0], add_errors=True)
    assert learnt.num_errors == dem.num_errors and "No errors were added" in str(report)


def test_a_new_error_takes_the_observables_of_its_explanation_or_is_called_ambiguous():
    chain = [f"error(0.02) D{k} D{k + 1}" + " L0" * (k == 1) for k in range(9)]
    start = stim.DetectorErrorModel("\n".join(["error(0.02) D0", *chain, "error(0.02) D9"]))
    start += stim.DetectorErrorModel("error(0.02) D7 D8 L0")
    device = start + stim.DetectorErrorModel("error(0.03) D1 D3 L0\nerror(0.03) D7 D9")
    _, report = learn(start, sample(device, 50_000)[0], add_errors=True)
    added = {each.detectors: each for each in report.added}
    assert set(added) == {(1, 3), (7, 9)}
    assert added[1, 3].observables == (0,) and not added[1, 3].is_ambiguous
    assert added[7, 9].is_ambiguous and "observables of 1 of them are ambiguous" in str(report)


def test_added_errors_carry_over_to_a_longer_experiment():
    short, long = (generated(5, 0.01, "repetition_code:memory", rounds=r) for r in (6, 12))
    extra = "\n".join(f"error(0.02) D{k} D{k + 8}" for k in range(1, 20, 4))
    shots = sample(short.flattened()[:] + stim.DetectorErrorModel(extra), 20_000)[0]
    _, report = learn(short, shots, add_errors=True, apply_to=long)
    assert {each.detectors for each in report.added} == {(k, k + 8) for k in range(1, 44, 4)}


def test_the_fitted_circuit_has_the_bad_couplers(cli):
    circuit = generated_circuit(3, 0.002, rounds=6)
    device, bad = with_bad_couplers(circuit, 3, 5, seed=0)
    circuit.to_file("start.stim")
    device.compile_detector_sampler(seed=1).sample_write(40_000, filepath="shots.b8", format="b8")
    words = ["learn", "--in", "shots.b8", "--seed", 1, "--out_circuit", "fitted.stim"]
    status, out, report = cli(*words, "--dem", "start.stim")
    assert (status, out) == (0, "")
    fitted = stim.Circuit.from_file("fitted.stim")
    assert fitted.without_noise() == circuit.without_noise()
    strengths = {
        (a.value, b.value): step.gate_args_copy()[0]
        for step in fitted.flattened()
        if step.name == "DEPOLARIZE2"
        for a, b in step.target_groups()
    }
    assert [strengths.pop(pair) for pair in bad] == pytest.approx([0.01] * 3, rel=0.25)
    assert max(strengths.values()) < 0.004
    worst = report.partition("Worst gates")[2].splitlines()[1:4]
    assert {tuple(map(int, line.split()[1:3])) for line in worst} == bad
    circuit.detector_error_model().to_file("start.dem")
    status, _, complaint = cli(*words, "--dem", "start.dem")
    assert status and "needs a circuit" in complaint


def test_channels_with_the_same_effect_are_named():
    text = "X_ERROR({}) 0\nX_ERROR(0.03) 1\nCX 0 1\nM(0.01) 0 1\nM(0.02) 2\n"
    text += "DETECTOR rec[-3]\nDETECTOR rec[-2]"
    shots = stim.Circuit(text.format(0.1)).compile_detector_sampler(seed=1).sample(20_000)
    _, report = learn(stim.Circuit(text.format(0.02)), shots)
    assert [sorted(str(each.key) for each in group) for group in report.confused] == [
        ["M(0.01) 1", "X_ERROR(0.03) 1"]
    ]
    assert report.circuit[0].gate_args_copy() == pytest.approx([0.1], rel=0.1)
    assert "cannot tell these channels apart" in str(report) and "M(0.02) 2" in str(report.circuit)


def test_strengths_stay_valid_probabilities():
    circuit = stim.Circuit("DEPOLARIZE1(0.1) 0\nPAULI_CHANNEL_1(0.1, 0, 0.2) 0\nMPP(0.1) X0*!Z1")
    keys = [ChannelKey("DEPOLARIZE1", (0,), (0.1,), ""), ChannelKey("MPP", (0, 1), (0.1,), "")]
    keys.append(ChannelKey("PAULI_CHANNEL_1", (0,), (0.1, 0, 0.2), ""))
    wanted = "DEPOLARIZE1(0.75) 0\nPAULI_CHANNEL_1(0.25, 0, 0.5) 0\nMPP(0.5) X0*!Z1"
    found = with_strengths(circuit, dict.fromkeys(keys, 1000))
    assert found.approx_equals(stim.Circuit(wanted), atol=1e-9)


def test_drift_is_named_first_and_adds_no_pairs_or_errors():
    shots = np.vstack([sample(generated(3, p), 20_000)[0] for p in (0.002, 0.004, 0.008)])
    _, report = learn(generated(3, 0.004), shots, add_errors=True)
    assert "drifts" in str(report).splitlines()[1] and "leakage" not in str(report)
    assert not (report.drift.bursts or report.added) and len(report.pairs) < 3
    assert "drifts" in plot_device(report).axes[2].get_title()


def test_bursts_are_located_and_steady_noise_raises_no_alarm():
    rng = np.random.default_rng(0)
    for size in [1, 5, 100, *[20_000] * 20]:
        assert not find_drift(rng.negative_binomial(0.5, 0.1, size)).is_found
    counts = rng.poisson(4, 50_000)
    counts[30_000:30_040] *= 4
    drift = find_drift(counts)
    ((first, last, factor),) = drift.bursts
    assert 29_980 < first < last < 30_060 and factor > 2.5 and drift.extremes is None
    assert not find_drift(np.zeros(1000, int)).is_found
