import pathlib
import tracemalloc

import numpy as np
import pymatching
import pytest
import stim
from support import (
    CASES,
    ROOT,
    compiled,
    generated,
    generated_circuit,
    mistakes,
    pack,
    sample,
    stripped,
    toric,
)

from benchmarks.models.devices import (
    equal_probabilities,
    probabilities_of,
    uneven_device,
    with_error_probabilities,
)
from benchmarks.models.hard_models import bacon_shor
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg import learn_noise
from stim_rg.analysis.learning.causes import Causes

SYCAMORE = ROOT.parent / "shared" / "sycamore"


def divergence(device, model):
    """Return the distribution of a shot's faults, as far as shots can tell them apart."""
    true, own = Causes(device).start_rates, Causes(model).start_rates
    return (true * np.log(true / own) - true + own).sum()


def bad_place(dem, factor):
    """The device is noisier around one check, in every round."""
    causes = Causes(dem)
    is_there = (causes.coordinates[:, :2] == (2, 2)).all(axis=1)
    is_near = causes.error_targets[:, : dem.num_detectors] @ is_there > 0
    return with_error_probabilities(dem, probabilities_of(dem) * np.where(is_near, factor, 1))


def test_the_rates_converge_to_the_true_ones():
    nominal = generated(3, 0.006)
    device = uneven_device(nominal, 1, seed=0)
    shots = sample(device, 160_000)[0]
    gaps = [
        divergence(device, learn_noise(nominal, shots[:n], seed=1)) for n in (1600, 16_000, 160_000)
    ]
    assert divergence(device, nominal) > 2 * gaps[0] > 8 * gaps[1] > 24 * gaps[2]


def test_a_colour_code_is_learnt_from_equal_probabilities():
    nominal = triangular_colour_code(5, 0.004, 2).detector_error_model()
    device = uneven_device(nominal, 1, seed=2)
    start = equal_probabilities(nominal)
    learnt = learn_noise(start, sample(device, 20_000)[0], seed=0)
    unseen = sample(device, 30_000, seed=1)
    before, after, best = (
        mistakes(compiled(dem, "rg-ensemble"), *unseen) for dem in (start, learnt, device)
    )
    assert after < 1.1 * best < 0.9 * before


@pytest.mark.parametrize("count, spread", [(100, 0.3), (100, 0), (1000, 0), (20_000, 0), (3, 1)])
def test_few_shots_or_a_right_model_change_little(count, spread):
    dem = generated(3, 0.005)
    for seed in range(3):
        shots = sample(uneven_device(dem, spread, seed), count, seed)[0]
        learnt, report = learn_noise(dem, shots, seed=seed, return_report=True)
        assert abs(np.log(probabilities_of(learnt) / probabilities_of(dem))).mean() < 0.05
        assert spread or not (report.detectors or report.errors or report.pairs)


def test_only_the_probabilities_change_and_a_seed_repeats_them():
    text = str(generated(3, 0.005, rounds=8)).replace("error(", "error[a \\C b(](", 7)
    dem = stim.DetectorErrorModel(f"error(0.01) L0\nerror(0) D0 D9\nerror(0.99) D1 D2\n{text}")
    shots = sample(with_error_probabilities(dem, probabilities_of(dem) ** 0.8), 4000)[0]
    learnt = learn_noise(dem, shots, seed=5)
    p = probabilities_of(learnt)
    assert with_error_probabilities(dem, p) == learnt != dem.flattened()
    assert p[0] == 0.01 and p[1] == 0 and p[2] > 0.9
    assert learn_noise(dem, pack(shots), bit_packed_shots=True, seed=5) == learnt
    assert learn_noise(dem, shots, seed=6) != learnt
    assert pymatching.Matching(learnt).num_detectors == dem.num_detectors


def test_gauge_detectors_keep_their_errors_and_the_others_are_learnt():
    nominal = bacon_shor(3, 0.004)
    p = probabilities_of(nominal)
    device = with_error_probabilities(nominal, np.where(p < 0.4, 3 * p, p))
    learnt = learn_noise(nominal, sample(device, 10_000)[0], seed=0)
    assert (p == 0.5).any() and (probabilities_of(learnt)[p == 0.5] == 0.5).all()
    assert divergence(device, learnt) < divergence(device, nominal) / 20


def test_a_short_experiment_teaches_a_long_one():
    short, long = (generated_circuit(3, 0.003, rounds=rounds) for rounds in (7, 40))
    shots = sample(bad_place(short.detector_error_model(), 4), 3000)[0]
    learnt = learn_noise(
        short.detector_error_model(), shots, apply_to=long.detector_error_model(), seed=0
    )
    nominal = long.detector_error_model()
    device = bad_place(nominal, 4)
    assert learnt.num_detectors == long.num_detectors
    assert divergence(device, learnt) < divergence(device, nominal) / 8


def test_rounds_that_are_alike_share_their_rates_unasked():
    dem = generated(3, 0.003, rounds=30)
    device = bad_place(dem, 4)
    shots = sample(device, 400)[0]
    shared, apart = (
        divergence(device, learn_noise(each, shots, seed=0)) for each in (dem, stripped(dem))
    )
    assert shared < apart / 2


def test_the_report_finds_a_bad_check_and_crosstalk():
    dem = generated(3, 0.003)
    device = bad_place(dem, 3) + stim.DetectorErrorModel("error(0.01) D3 D21")
    _, report = learn_noise(dem, sample(device, 20_000)[0], seed=0, return_report=True)
    places = dem.get_detector_coordinates()
    assert places[report.detectors[0].detectors[0]][:2] == [2, 2]
    assert [2, 2] in [places[k][:2] for k in report.errors[0].detectors]
    assert report.pairs[0].detectors == (3, 21) and "D3 D21" in str(report)
    assert report.trust == 1 and 0 < report.gain[1] < report.gain[0]


def test_impossible_shots_are_counted_and_do_not_end_the_fit():
    dem = toric(3, 0.02, "phenomenological")
    shots = sample(toric(3, 0.05, "phenomenological"), 4000)[0]
    shots[:100, 0] ^= True
    with pytest.warns(UserWarning, match="cannot produce 100 of the 4,000 shots"):
        learnt = learn_noise(dem, shots, seed=0)
    assert probabilities_of(learnt).mean() == pytest.approx(0.05, rel=0.1)
    with pytest.raises(ValueError, match="cannot produce any of the 100 shots"):
        learn_noise(dem, shots[:100])


def test_bad_input_is_named():
    dem = generated(3)
    shots = sample(dem, 20)[0]
    leaky = stim.DetectorErrorModel.from_file(CASES / "leakage.dem")
    for model, given, options, cause in [
        (dem, shots[:, 1:], {}, "have 24 detectors"),
        (dem, shots[:0], {}, "no shots"),
        (dem, shots * 2, {}, "not 0 or 1"),
        (dem, shots, {"seed": -1}, "seed must be"),
        (stripped(dem), shots, {"share_rounds": True}, "rounds cannot be told apart"),
        (dem, shots, {"apply_to": toric(5)}, "not the same device's"),
        (stim.DetectorErrorModel("detector D23"), shots, {}, "no error that flips a detector"),
        (leaky, np.zeros((1, leaky.num_detectors)), {}, "leakage heralds"),
    ]:
        with pytest.raises(ValueError, match=cause):
            learn_noise(model, given, **options)
    with pytest.raises(TypeError, match="model must be a stim"):
        learn_noise("model.dem", shots)


def test_memory_does_not_grow_with_the_shots(monkeypatch):
    monkeypatch.setattr("stim_rg.analysis.learning.learner._MOST_SHOTS", 1024)
    dem = generated(3, 0.005)
    device = uneven_device(dem, 1, seed=0)
    peaks = []
    for count in 64, 8192, 32_768:
        shots = sample(device, count)[0]
        tracemalloc.start()
        learnt = learn_noise(dem, shots, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1] and divergence(device, learnt) < divergence(device, dem) / 10


def test_the_command_gives_what_the_function_does(cli):
    dem = generated(3, 0.005)
    dem.to_file("generic.dem")
    shots, actual = sample(bad_place(dem, 3), 3000)
    stim.write_shot_data_file(
        data=np.hstack([shots, actual]),
        path="shots.dets",
        format="dets",
        num_detectors=24,
        num_observables=1,
    )
    words = "learn", "--dem", "generic.dem", "--in", "shots.dets", "--in_format", "dets"
    flags = "--in_includes_appended_observables", "--seed", 3, "--plot", "device.png"
    status, _, notes = cli(*words, *flags, "--out", "learnt.dem")
    assert status == 0 and "It gains" in notes and " shots/s" in notes
    assert stim.DetectorErrorModel.from_file("learnt.dem") == learn_noise(dem, shots, seed=3)
    assert pathlib.Path("device.png").stat().st_size > 10_000

    status, _, notes = cli(*words, "--out", "other.dem")
    assert status == 1 and "does not hold dets shots" in notes
    assert not pathlib.Path("other.dem").exists()
    assert "different files" in cli(*words, "--out", "shots.dets")[2]


@pytest.mark.skipif(not SYCAMORE.exists(), reason="the recorded shots are not here")
def test_equal_probabilities_end_as_good_as_a_devices_calibration():
    folder = SYCAMORE / "d3_r11"
    dem = stim.DetectorErrorModel.from_file(folder / "circuit_detector_error_model.dem")
    shots = stim.read_shot_data_file(
        path=folder / "detection_events.b8", format="b8", num_detectors=dem.num_detectors
    )
    actual = np.loadtxt(folder / "obs_flips_actual.01", dtype=bool)[1::2, None]
    learnt = learn_noise(equal_probabilities(dem), shots[::2], seed=0)
    after, calibrated = (
        mistakes(compiled(each, "rg-ensemble"), shots[1::2], actual) for each in (learnt, dem)
    )
    assert after <= calibrated
