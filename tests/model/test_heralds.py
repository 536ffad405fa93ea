"""Leakage heralds are read as meant, and nothing else is taken for one."""

import pathlib
import sys
import warnings

import numpy as np
import pytest
import stim
from leaky_circuits import PLACEMENTS, leaky_surface_code
from support import (
    CASES,
    compiled,
    generated,
    generated_circuit,
    matching_mistakes,
    mistakes,
    pack,
    toric,
)

from benchmarks.models.hard_models import bacon_shor, erasure
from stim_rg import estimate_failure_rate, readout_errors
from stim_rg.model.conversion import as_stims, model_of
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import read_errors
from stim_rg.model.tokens import read_tokens


def edges(d):
    ends = (" ".join(f"D{k}" for k in (q - 1, q) if 0 <= k < d - 1) for q in range(d))
    return [each + " L0" * (q == 0) for q, each in enumerate(ends)]


def leaky_chain(d, more=()):
    lines = [f"error(0.05) {edge}" for edge in edges(d)]
    lines += [f"error(0.5) {edge} ^ D{d - 1 + q}" for q, edge in enumerate(edges(d))]
    return stim.DetectorErrorModel("\n".join([*lines, *more]))


def leaky_shots(d, count):
    """Return a model, and the exact probability that the observable flipped."""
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
    assert split_off_heralds(read_tokens(make()))[1] is None


def test_an_erasure_beside_leakage_stays_an_erasure():
    dem = leaky_chain(21, ["error(0.01) D3 D4 ^ D41", "error(0.01) D41", "detector D42"])
    assert read_errors(dem).heralds.detectors.tolist() == [*range(20, 41), 42]


@pytest.mark.parametrize("d", [5, 21])
def test_gauges_that_leave_an_observable_unprotected_get_a_warning(d):
    lines = [f"error(0.5) {edge}" for edge in edges(d)]
    for last in lines[-1], f"error(0.01) D{d - 2}":
        with pytest.warns(UserWarning, match="leave L0 unprotected"):
            compiled("\n".join([*lines[:-1], last]))
    with warnings.catch_warnings(action="error"):
        compiled("\n".join([*lines[:-2], f"error(0.01) {edges(d)[-2]}", last]))
        read_errors(bacon_shor(5, 0.01))


@pytest.fixture
def deltakit_stim(monkeypatch):
    """The Makefile installs it apart, since it would replace the `stim` command."""
    monkeypatch.syspath_prepend(pathlib.Path(sys.prefix, "deltakit"))
    return pytest.importorskip("deltakit_stim")


@pytest.mark.parametrize("placement", PLACEMENTS)
@pytest.mark.filterwarnings("error")
def test_heralds_are_found_wherever_they_stand_and_beat_matching(deltakit_stim, placement):
    circuit = deltakit_stim.Circuit(leaky_surface_code(placement, d=5))
    dem = circuit.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    decoder = compiled(dem, "rg-ensemble")
    heralds = [k for k, place in dem.get_detector_coordinates().items() if not place]
    assert decoder._engine.model.heralds.detectors.tolist() == heralds
    shots, actual = circuit.compile_detector_sampler(seed=1).sample(6000, separate_observables=True)
    blind = shots & ~np.isin(np.arange(dem.num_detectors), heralds)
    theirs = matching_mistakes(generated(5, 0.002), np.delete(blind, heralds, axis=1), actual)
    assert theirs > 20 and mistakes(decoder, shots, actual) < 0.8 * theirs
    with pytest.raises(ValueError, match="how often its leakage heralds fire"):
        estimate_failure_rate(circuit, "rg-ensemble")


@pytest.mark.parametrize("placement", PLACEMENTS)
def test_an_undecomposed_model_gets_a_warning_that_names_the_cause(deltakit_stim, placement):
    dem = deltakit_stim.Circuit(leaky_surface_code(placement)).detector_error_model()
    with pytest.warns(UserWarning) as caught:
        read_errors(as_stims(dem))
    assert any("decompose_errors=True" in str(each.message) for each in caught)


def test_a_long_leaky_experiment_keeps_its_heralds():
    body = "error(0.01) D0 L0\nerror(0.01) D0 D1\nerror(0.01) D1\nerror(0.01) D0 D3\n"
    body += "".join(f"error(0.2) {each} ^ D2\n" for each in ("D0 L0", "D0 D1", "D1", "D0 D3"))
    decoder = compiled(f"repeat 100 {{\n{body}shift_detectors 3\n}}", "rg-ensemble")
    assert len(decoder._engine.model.heralds.detectors) == 100


def test_deltakits_circuits_without_leakage_are_stims(deltakit_stim):
    circuit = generated_circuit(3, 0.02)
    own = deltakit_stim.Circuit(str(circuit))
    assert readout_errors(own)[0] == readout_errors(circuit)[0]
    rates = [estimate_failure_rate(each, "pymatching", seed=1).rate for each in (own, circuit)]
    assert rates[0] == rates[1]


@pytest.mark.parametrize(
    "probabilities", ["0, 0.1, 0.1, 0.1", "0, 0.3, 0, 0", "0.2, 0.2, 0.2, 0.2"]
)
def test_stims_heralded_channels_are_no_leakage(probabilities):
    circuit = stim.Circuit(f"""
        MPP X0*X1 Z0*Z1
        HERALDED_PAULI_CHANNEL_1({probabilities}) 0
        DEPOLARIZE1(0.01) 0
        MPP X0*X1 Z0*Z1
        DETECTOR rec[-1] rec[-4]
        DETECTOR rec[-2] rec[-5]
        DETECTOR rec[-3]
    """)
    with warnings.catch_warnings(action="ignore"):
        assert read_errors(model_of(circuit)).heralds is None


def test_a_detector_that_may_be_a_herald_gets_a_warning():
    lines = [*(f"error(0.01) {edge}" for edge in edges(5)), "error(0.25) D1 D2 ^ D4"]
    with pytest.warns(UserWarning, match="D4 may be a leakage herald"):
        assert read_errors(stim.DetectorErrorModel("\n".join(lines))).heralds is None


@pytest.mark.filterwarnings("error")
def test_real_detectors_under_high_noise_are_neither_heralds_nor_warned_about():
    for dem in (
        generated(3, 0.15),
        toric(4, 0.4, "code_capacity_depolarizing"),
        bacon_shor(5, 0.005),
        erasure(3, 0.5, 0.01),
    ):
        assert split_off_heralds(read_tokens(dem))[1] is None


@pytest.mark.filterwarnings("error")
def test_a_fully_depolarized_qubit_is_not_taken_for_leakage():
    steps = list(generated_circuit(3, rounds=2).flattened())
    layer = [k for k, step in enumerate(steps) if step.name == "CX"][1] + 1
    for target in steps[layer - 1].targets_copy():
        lines = *steps[:layer], f"DEPOLARIZE1(0.75) {target.value}", *steps[layer:]
        circuit = stim.Circuit("\n".join(map(str, lines)))
        assert read_errors(circuit.detector_error_model(decompose_errors=True)).heralds is None


def test_a_leaky_circuit_may_have_hyperedges(deltakit_stim):
    circuit = deltakit_stim.Circuit(leaky_surface_code("before", 5, task="color_code:memory_xyz"))
    dem = as_stims(circuit)
    heralds = [k for k, place in dem.get_detector_coordinates().items() if not place]
    assert read_errors(dem).heralds.detectors.tolist() == heralds
    shots, actual = circuit.compile_detector_sampler(seed=1).sample(1000, separate_observables=True)
    assert mistakes(compiled(dem, "rg-ensemble"), shots, actual) < actual.sum() / 3


def test_deltakits_circuits_keep_all_their_digits(deltakit_stim):
    text = "REPEAT 2 {\nX_ERROR(0.0123456789012) 0\n}"
    assert as_stims(deltakit_stim.Circuit(text)) == stim.Circuit(text)
