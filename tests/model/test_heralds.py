"""Leakage heralds are read as meant, and nothing else is taken for one."""

import warnings

import numpy as np
import pytest
import stim
from hard_models import bacon_shor, erasure
from support import CASES, compiled, mistakes, pack

from stim_rg import estimate_failure_rate
from stim_rg.model.mechanisms import read_errors


def wires(d):
    ends = (" ".join(f"D{k}" for k in (q - 1, q) if 0 <= k < d - 1) for q in range(d))
    return [each + " L0" * (q == 0) for q, each in enumerate(ends)]


def leaky_chain(d, more=()):
    lines = [f"error(0.05) {wire}" for wire in wires(d)]
    lines += [f"error(0.5) {wire} ^ D{d - 1 + q}" for q, wire in enumerate(wires(d))]
    return stim.DetectorErrorModel("\n".join([*lines, *more]))


def leaky_shots(d, count):
    """And the exact probability that the observable flipped."""
    rng = np.random.default_rng(d)
    leaked = rng.random((count, d)) < 0.5
    p = np.where(leaked, 0.5, 0.05)
    flipped = rng.random(p.shape) < p
    own, other = (np.where(each, p, 1 - p).prod(axis=1) for each in (flipped, ~flipped))
    shots = np.hstack([flipped[:, 1:] ^ flipped[:, :-1], leaked])
    return shots, np.where(flipped[:, 0], own, other) / (own + other)


@pytest.mark.parametrize("d", [5, 21])
@pytest.mark.parametrize("more", [[], ["error(0.01) D{herald}"]], ids=["perfect", "false alarms"])
def test_a_chain_with_heralds_gets_the_exact_probabilities(d, more):
    dem, (shots, exact) = leaky_chain(d, [m.format(herald=d) for m in more]), leaky_shots(d, 500)
    found = compiled(dem, "rg-ensemble").flip_probabilities(shots)[:, 0]
    np.testing.assert_allclose(found, exact, atol=0.02)


@pytest.mark.parametrize("preset", ["rg", "rg-2x2x2", "rg-2d", "rg-tensor"])
def test_every_preset_uses_heralds(preset):
    shots, exact = leaky_shots(21, 500)
    is_clear = abs(exact - 0.5) > 0.4
    predicted = compiled(leaky_chain(21), preset).decode_batch(shots)[:, 0]
    assert (predicted != (exact > 0.5))[is_clear].sum() <= 2


def test_a_given_probability_of_a_heralded_error_holds_if_the_herald_fires():
    decoder, (shots, _) = compiled(leaky_chain(21)), leaky_shots(21, 64)
    found = decoder.flip_probabilities(
        shots, error_indices=[24, 2], error_probabilities=np.tile([0, 0.05], (64, 1))
    )
    shots[:, 20 + 3] = False
    np.testing.assert_allclose(found, decoder.flip_probabilities(shots), atol=1e-3)


def test_simulated_leakage(cli):
    dem = stim.DetectorErrorModel.from_file(CASES / "leakage.dem")
    path, count = CASES / "leakage_shots.b8", dem.num_detectors
    bits = stim.read_shot_data_file(path=path, format="b8", num_detectors=count, num_observables=1)
    decoder, shots = compiled(dem, "rg-ensemble"), bits[:, :count]
    assert mistakes(decoder, shots, bits[:, count:]) <= 70
    assert "leakage heralds: 145 detectors" in cli("inspect", CASES / "leakage.dem")[1]
    edges = decoder.decode_to_edges_array(shots[3])
    is_check = [bool(place) for place in dem.get_detector_coordinates().values()]
    ends = np.bincount(edges[edges >= 0], minlength=count) % 2
    np.testing.assert_array_equal(pack(ends[None]), pack(shots[3:4] & is_check))

    words = "show", CASES / "leakage.dem", "--out", "flow.png"
    assert cli(*words, "--detectors", "16,24,67")[0] == 0
    assert "how often its leakage heralds fire" in cli(*words)[2]
    with pytest.raises(ValueError, match="how often its leakage heralds fire"):
        estimate_failure_rate(dem, "rg-ensemble")


@pytest.mark.parametrize(
    "make",
    [lambda: erasure(3, 0.1, 0.01), lambda: erasure(3, 0.96, 0), lambda: bacon_shor(5, 0.01)],
)
@pytest.mark.filterwarnings("ignore:The model's errors of probability 1/2")
def test_stims_erasures_and_gauges_are_no_leakage(make):
    assert read_errors(make()).heralds is None


def test_an_erasure_beside_leakage_stays_an_erasure():
    dem = leaky_chain(21, ["error(0.01) D3 D4 ^ D41", "error(0.01) D41", "detector D42"])
    assert read_errors(dem).heralds.detectors.tolist() == [*range(20, 41), 42]


@pytest.mark.parametrize("d", [5, 21])
def test_gauges_that_leave_an_observable_unprotected_get_a_warning(d):
    lines = [f"error(0.5) {wire}" for wire in wires(d)]
    for last in lines[-1], f"error(0.01) D{d - 2}":
        with pytest.warns(UserWarning, match="leave L0 unprotected"):
            compiled("\n".join([*lines[:-1], last]))
    with warnings.catch_warnings(action="error"):
        compiled("\n".join([*lines[:-2], f"error(0.01) {wires(d)[-2]}", last]))
        read_errors(bacon_shor(5, 0.01))
