import itertools
import math
import types

import numpy as np
import pytest
import sinter
import stim
from scipy import stats
from support import errors_of, generated, generated_circuit, pack, toric

import stim_rg
from benchmarks.analysis.estimator import chain
from stim_rg import estimate_failure_rate
from stim_rg.analysis.estimation import oracle
from stim_rg.analysis.estimation.estimate import make_task
from stim_rg.analysis.estimation.faults import Faults
from stim_rg.analysis.estimation.jobs import Repeat, Survey, find_start
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle
from stim_rg.analysis.estimation.progress import Progress
from stim_rg.analysis.estimation.splitting import descend

MATCHING = sinter.BUILT_IN_DECODERS["pymatching"]


@pytest.mark.parametrize(("d", "p"), [(5, 0.05), (9, 0.01), (15, 0.01), (3, 1e-7), (9, 0.99)])
def test_exact_rates_of_repetition_codes(d, p):
    dem, exact = chain(d, p)
    found = estimate_failure_rate(dem, "pymatching", seed=d, precision=0.15)
    assert found.converged and found.low < found.rate < found.high <= 1.15 * found.rate
    assert found.method == ("sampling" if exact > 1e-4 else "splitting")
    assert abs(math.log(found.rate / exact)) < 0.25


def test_intervals_cover_the_truth():
    dem, exact = chain(5, 0.01)
    found = [estimate_failure_rate(dem, MATCHING, seed=k, population=32) for k in range(40)]
    # Of true 95% intervals, more than six of 40 miss once in 300 times.
    assert sum(each.low < exact < each.high for each in found) >= 34


@pytest.mark.parametrize("dem", [generated(5, 0.002), toric(4, 0.001)], ids=["surface", "torus"])
def test_splitting_agrees_with_sampling(dem):
    oracle, rng = FailureOracle(make_task(dem, MATCHING)), np.random.default_rng(1)
    start = find_start(oracle, rng).scale
    rates = [descend(oracle.faults, oracle.fails, start, 256, rng)[0] for _ in range(8)]
    shots, actual, _ = dem.compile_sampler(seed=1).sample(400_000, bit_packed=True)
    answers = oracle._compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
    assert start > 1.5
    assert np.mean(rates) == pytest.approx((answers != actual).any(axis=1).mean(), rel=0.25)


def test_every_change_keeps_the_law_and_the_packed_shots():
    text = "error(0.1) D0 L1\nerror(0.3) D0 D1 ^ D1 D2\nerror(0.8) D2\n"
    text += "error(0.5) D1 D8 D2\nerror(0.02) L0"
    dem, rng = stim.DetectorErrorModel(text), np.random.default_rng(0)
    faults, (p, fired, flips) = Faults(dem), errors_of(dem)
    weak, strong = (Noise(faults, faults.rates(scale), rng) for scale in (1, 3))
    shots = weak.thinned_from(strong, strong.sample(40_000))
    for _ in range(5):
        shots = weak.stirred(shots, 0.1, 0.7)
    happened = np.zeros((len(shots), len(p)), int)
    np.add.at(happened, (shots.owner, shots.error), 1)
    happened = (happened + (p > 0.5)) % 2
    np.testing.assert_allclose(happened.mean(axis=0), p, atol=0.008)
    expected = np.hstack([pack(happened @ fired % 2), pack(happened @ flips % 2)])
    np.testing.assert_array_equal(shots.packed, expected)


def test_a_seed_repeats_and_a_circuit_is_its_model():
    circuit = generated_circuit(5, 0.003, "repetition_code:memory")
    first = estimate_failure_rate(circuit, "rg-ensemble", seed=3, precision=1)
    dem = circuit.detector_error_model(decompose_errors=True)
    assert 0 < first.rate == estimate_failure_rate(dem, "rg-ensemble", seed=3, precision=1).rate


def test_discards_are_left_out():
    dem, picky = chain(5, 0.1)[0], stim_rg.RGDecoder("rg", min_confidence=0.95)
    weights = stats.binom.pmf(range(6), 5, 0.1)
    found = estimate_failure_rate(dem, picky, seed=0, precision=0.1)
    assert found.rate == pytest.approx(weights[4:].sum() / (1 - weights[2:4].sum()), rel=0.15)
    with pytest.raises(ValueError, match="discards all"):
        estimate_failure_rate(dem, stim_rg.RGDecoder("rg", min_confidence=1))


def test_a_decoder_that_works_only_through_files():
    class Files(sinter.Decoder):
        def decode_via_files(self, **arguments):
            MATCHING.decode_via_files(**arguments)

    dem, exact = chain(3, 0.1)
    assert estimate_failure_rate(dem, Files(), seed=0).rate == pytest.approx(exact, rel=0.3)


@pytest.mark.parametrize(
    "text", ["error(0.01) D0 L0", "error(0.5) D0 L0\nerror(1e-30) D1", "logical_observable L0"]
)
def test_a_decoder_that_never_fails_gets_a_bound(text):
    with pytest.warns(UserWarning, match="no shot failed"):
        found = estimate_failure_rate(stim.DetectorErrorModel(text), "rg", seed=0)
    assert (found.rate, found.low, found.converged) == (0, 0, False) and 0 < found.high < 1e-3


def test_running_out_of_time_is_said():
    with pytest.warns(UserWarning, match="time ran out"):
        found = estimate_failure_rate(generated(9), "pymatching", max_seconds=0.05)
    assert not found.converged and found.low < 1e-4 and found.low < found.high <= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": stim.DetectorErrorModel("error(0.1) D0")}, "no observable"),
        ({"model": "circuit.stim"}, "must be a stim.Circuit"),
        ({"decoder": "nobody"}, "Unknown decoder"),
        ({"decoder": "perfectionist"}, "needs a sinter.Decoder"),
        ({"precision": 0}, "precision must be"),
        ({"max_seconds": math.nan}, "max_seconds must be"),
        ({"population": 1}, "population must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        estimate_failure_rate(**{"model": chain(3, 0.1)[0], "decoder": "rg", **arguments})


def test_intervals_of_skewed_repeats_cover_the_truth():
    rng, held = np.random.default_rng(0), 0
    for rates in 1e-9 * rng.lognormal(-0.5, 1, (1000, 10)):
        repeats = [Repeat(rate, 0, 0) for rate in rates]
        found = Progress(Survey(2, 1, 1, 0), repeats).result(0.3)
        held += found.low <= 1e-9 <= found.high
    assert 930 < held < 980


def test_too_few_repeats_are_named_as_the_cause():
    found = Progress(Survey(2, 1, 1, 0), [Repeat(1e-9, 0, 0)] * 5).result(0.3)
    assert not found.converged and "after 5 of the 8 repeats" in found.note


def chain_with_bursts(d, p, bursts):
    """Return a code and the exact failure rate of a majority vote.

    A burst is (probability, qubits).
    """
    lines, exact = str(chain(d, p)[0]).splitlines(), 0
    for probability, qubits in bursts:
        flipped = np.isin(range(d), qubits)
        targets = [f"D{k}" for k in np.flatnonzero(np.diff(flipped))] + ["L0"] * (0 in qubits)
        lines.append(f"error({probability}) {' '.join(targets)}")
    for happened in itertools.product([0, 1], repeat=len(bursts)):
        weight, flipped = 1, set()
        for has, (probability, qubits) in zip(happened, bursts, strict=True):
            weight, flipped = (
                weight * (probability if has else 1 - probability),
                flipped ^ set(qubits[: d * has]),
            )
        k = len(flipped)
        counts = np.convolve(
            stats.binom.pmf(range(k + 1), k, p)[::-1], stats.binom.pmf(range(d - k + 1), d - k, p)
        )
        exact += weight * counts[d // 2 + 1 :].sum()
    return stim.DetectorErrorModel("\n".join(lines)), exact


class Unaware(sinter.Decoder):
    """Matching on a model without the rare errors."""

    def __init__(self, dem):
        self.dem = dem

    def compile_decoder_for_dem(self, *, dem):
        return MATCHING.compile_decoder_for_dem(dem=self.dem)


BURSTS = {
    "alone": [(1e-12, range(11))],
    "with one fault": [(1e-10, range(7))],
    "with three faults": [(1e-7, range(5))],
    "a pair": [(1e-7, range(4)), (1e-7, range(11, 15))],
    "beside a rarer one": [(1e-30, range(12)), (1e-8, range(6))],
    "too rare to matter": [(1e-30, range(12)), (1e-20, range(6))],
}


@pytest.mark.parametrize("name", BURSTS)
def test_a_floor_from_rare_errors_is_found(name):
    dem, exact = chain_with_bursts(15, 0.0005, BURSTS[name])
    found = estimate_failure_rate(dem, Unaware(chain(15, 0.0005)[0]), seed=1)
    assert found.converged and found.rate == pytest.approx(exact, rel=0.5, abs=0)


def test_a_floor_under_a_surface_code_is_found():
    dem = generated(7, 0.0001) + stim.DetectorErrorModel("error(1e-7) L0")
    found = estimate_failure_rate(dem, "pymatching", seed=1)
    assert found.converged and found.low < 1.02e-7 < found.high


def test_a_rate_within_reach_of_sampling_is_sampled():
    circuit = generated_circuit(5, 0.001)
    found = estimate_failure_rate(circuit, "rg-ensemble", seed=3)
    assert found.converged and found.method == "sampling" and 3e-5 < found.rate < 1.3e-4


class SlowDecoder(sinter.Decoder, sinter.CompiledDecoder):
    """Each shot moves a clock by a hundredth of a second."""

    now = 0.0

    def compile_decoder_for_dem(self, *, dem):
        return self

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
        self.now += 0.01 * len(bit_packed_detection_event_data)
        return np.zeros((len(bit_packed_detection_event_data), 1), np.uint8)


@pytest.mark.parametrize("seconds", [5, 400])
def test_a_run_that_is_cut_short_ends_in_time_with_its_bound_and_its_need(monkeypatch, seconds):
    slow = SlowDecoder()
    monkeypatch.setattr(oracle, "time", types.SimpleNamespace(monotonic=lambda: slow.now))
    with pytest.warns(UserWarning, match=r"needs roughly [\d,]+ seconds"):
        found = estimate_failure_rate(generated_circuit(3, 1e-9), slow, seed=1, max_seconds=seconds)
    assert seconds < slow.now < seconds + 0.5
    assert np.isnan(found.rate) and found.low == 0 and 0.03 < found.high * seconds < 0.07
