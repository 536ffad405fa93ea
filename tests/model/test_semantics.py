"""What a model means. Each case runs both as an exact table and inside a lattice."""

import itertools

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import (
    PRESETS_3D,
    brute_force,
    compiled,
    errors_of,
    generated,
    generated_circuit,
    mistakes,
    read_graph,
    sample,
    toric,
)

from stim_rg.methods.exact.table import ExactTable

CASES = {
    "target repeated within a component": (
        "error(0.1) D0 D0 D1 L0 L0 L0\nerror(0.1) D0 D1",
        [1],
        [1],
    ),
    "target repeated across components": (
        "error(0.1) D0 D2 L0 ^ D2 D1\nerror(0.1) D0",
        [0, 1],
        [1],
    ),
    "observable repeated across components": (
        "error(0.2) D0 L0 ^ D1 L0\nerror(0.01) D0 L0",
        [0, 1],
        [0],
    ),
    "tags": ("error[D1 ^ L0 (x)](0.1) D0 L0\ndetector[t](1, 2) D0", [0], [1]),
    "nested repeat": (
        "repeat 2 {\n repeat 2 {\n error(0.1) D0 D1\n shift_detectors(1) 1\n }\n}\n"
        "error(0.1) D0 L0",
        [0],
        [1],
    ),
    "p = 0": ("error(0) D0 L0\nerror(0.1) D0", [0], [0]),
    "p = 1/2": ("error(0.5) D0 L0\nerror(0.1) D0", [0], [1]),
    "p > 1/2": ("error(0.9) D0 L0\nerror(0.05) D0", [], [0]),
    "p > 1/2 and fired": ("error(0.9) D0 L0\nerror(0.2) D0", [0], [1]),
    "p > 1/2 twice": ("error(0.9) D0 L0\nerror(0.8) D0", [], [1]),
    "p = 1": ("error(1) D0 L0\nerror(0.1) D0", [], [1]),
    "observable only": ("error(0.3) L0\nerror(0.1) D0", [0], [0]),
    "likely observable only": ("error(0.7) L0\nerror(0.1) D0", [0], [1]),
    "same detectors, other observables": ("error(0.1) D0 D1\nerror(0.2) D0 D1 L0", [0, 1], [1]),
    "equal errors add up": ("error(0.15) D0\nerror(0.1) D0 L0\nerror(0.1) D0 L0", [0], [1]),
    "untouched detector": ("error(0.1) D2 L0\ndetector D0", [2], [1]),
}


def shot_of(dem, fired):
    return np.isin(np.arange(dem.num_detectors), fired)


def with_long_tail(dem):
    """Add a chain of rare edges, which keeps the answers but is too large for a table."""
    p, fired, _ = errors_of(dem)
    chain = [np.flatnonzero(fired[(p > 0) & (p < 1)].any(axis=0))[0], *range(dem.num_detectors, 40)]
    tail = "".join(f"\nerror(0.001) D{a} D{b}" for a, b in itertools.pairwise(chain))
    return stim.DetectorErrorModel(str(dem.flattened()) + tail)


@pytest.mark.parametrize("name", CASES)
def test_exact_value(name):
    text, fired, flips = CASES[name]
    dem = stim.DetectorErrorModel(text)
    shot = shot_of(dem, fired)
    classes = brute_force(dem)[tuple(shot)]
    assert compiled(dem).decode(shot).tolist() == flips
    assert compiled(dem).flip_probabilities([shot])[0, 0] == pytest.approx(
        classes.get((1,), 0) / sum(classes.values())
    )


@pytest.mark.parametrize("preset", PRESETS_3D)
@pytest.mark.parametrize("name", CASES)
def test_value_on_a_lattice(name, preset):
    text, fired, flips = CASES[name]
    dem = with_long_tail(stim.DetectorErrorModel(text))
    decoder = compiled(dem, preset)
    assert all(len(table.detectors) == 0 for table in decoder._engine.stages_of(ExactTable))
    assert decoder.decode(shot_of(dem, fired)).tolist() == flips


@st.composite
def tiny_models(draw):
    targets = st.lists(
        st.sampled_from(["D0", "D1", "D2", "D3", "L0", "L1"]), min_size=1, max_size=4
    )
    probability = st.sampled_from([0, 1e-9, 0.01, 0.07, 0.3, 0.5, 0.8, 1])
    errors = draw(
        st.lists(st.tuples(probability, st.lists(targets, min_size=1, max_size=2)), max_size=7)
    )
    lines = [f"error({p}) " + " ^ ".join(map(" ".join, parts)) for p, parts in errors]
    return stim.DetectorErrorModel("\n".join([*lines, "detector D3", "logical_observable L1"]))


@settings(max_examples=150)
@given(tiny_models())
def test_tiny_models_match_brute_force(dem):
    decoder, table = compiled(dem, "rg"), brute_force(dem)
    for shot in np.ndindex(2, 2, 2, 2):
        if shot not in table:
            with pytest.raises(ValueError, match="cannot produce shot 0"):
                decoder.decode(shot)
            continue
        flips, weights = np.array(list(table[shot])), np.array(list(table[shot].values()))
        assert table[shot][tuple(decoder.decode(shot))] == pytest.approx(weights.max())
        assert decoder.flip_probabilities([shot])[0] == pytest.approx(
            weights @ flips / weights.sum()
        )


@pytest.mark.parametrize("distance", [3, 5])
def test_decomposition_is_only_a_hint(distance):
    graphs = [read_graph(generated(distance, decompose=choice)) for choice in (True, False)]
    for graph in graphs:
        assert len(graph.sectors) == 2
    np.testing.assert_array_equal(graphs[0].ends, graphs[1].ends)
    np.testing.assert_allclose(graphs[0].sectors[0].probability, graphs[1].sectors[0].probability)


def test_a_split_real_edge_is_put_together_again():
    chain = [f"error(0.01) D{k} D{k + 1}" for k in range(1, 20)]
    graph = read_graph(
        stim.DetectorErrorModel("\n".join([*chain, "error(0.1) D0 L0 ^ D1 L0", "error(0.1) D0 L0"]))
    )
    assert (
        graph.ends[:2].tolist() == [[0, -1], [0, 1]]
        and graph.mechanism_edges.sum(axis=1).max() == 1
    )


@pytest.mark.parametrize(
    "dem", [toric(4), generated(5, decompose=False)], ids=["toric", "undecomposed"]
)
def test_no_mechanism_is_dropped(dem):
    graph = read_graph(dem)
    incidence = np.zeros((len(graph.ends), dem.num_detectors + 1), int)
    np.put_along_axis(incidence, graph.ends, 1, axis=1)
    rebuilt = graph.mechanism_edges.toarray() @ incidence[:, :-1] % 2
    p, fired, _ = errors_of(dem)
    assert set(map(tuple, rebuilt)) == set(map(tuple, fired * 1))
    assert np.log1p(-2 * graph.mechanism_probability).sum() == pytest.approx(np.log1p(-2 * p).sum())


@pytest.mark.parametrize("preset", ["rg", "rg-tensor"])
def test_more_than_64_observables(preset):
    copies = " ".join(f"L{k}" for k in range(2, 150, 2))
    dem = stim.DetectorErrorModel(str(toric(4)).replace("L0", f"L0 {copies}"))
    shots, actual = sample(toric(4, 0.004), 200)
    narrow, wide = (compiled(model, preset).decode_batch(shots) for model in (toric(4), dem))
    assert wide.shape == (200, 149) and actual.any()
    np.testing.assert_array_equal(wide[:, 2::2], narrow[:, [0] * 74])
    assert not wide[:, 3::2].any()


@pytest.mark.parametrize("preset", PRESETS_3D)
@pytest.mark.parametrize(
    "text", ["", "detector D9", "logical_observable L9", "error(0.1) D0", "error(0.1) L0"]
)
@pytest.mark.parametrize("shots", [0, 3])
def test_degenerate_models(preset, text, shots):
    decoder = compiled(text, preset)
    events = np.zeros((shots, decoder.num_detectors), bool)
    np.testing.assert_array_equal(
        decoder.decode_batch(events), np.zeros((shots, decoder.num_observables))
    )
    assert decoder.flip_probabilities(events).shape == (shots, decoder.num_observables)


def test_a_large_model_without_observables_is_still_checked():
    decoder = compiled(str(toric(4)).replace(" L0", "").replace(" L1", ""))
    shots, _ = sample(toric(4, 0.01), 5)
    assert mistakes(decoder, shots, np.zeros((5, 0))) == 0
    shots[3, 0] ^= True
    with pytest.raises(ValueError, match="shot 3"):
        decoder.decode_batch(shots)


@pytest.mark.parametrize("decompose", [False, True])
def test_stims_own_colour_code_needs_no_marks(decompose):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz",
        distance=5,
        rounds=4,
        before_round_data_depolarization=0.01,
        before_measure_flip_probability=0.01,
    )
    dem = circuit.detector_error_model(
        decompose_errors=decompose, ignore_decomposition_failures=decompose
    )
    assert mistakes(compiled(dem), *errors_of(dem)[1:]) == 0


def test_an_ldpc_code_is_decoded():
    checks = [
        f"error(0.01) D{k} D{(k + 1) % 40} D{(k + 7) % 40} {'L0' * (k < 5)}" for k in range(40)
    ]
    dem = stim.DetectorErrorModel("\n".join(checks + [f"error(0.01) D{k}" for k in range(40)]))
    assert mistakes(compiled(dem), *errors_of(dem)[1:]) == 0


@pytest.mark.parametrize(
    "text",
    [
        "repeat 1000000000000 {\n error(0.1) D0 D1\n shift_detectors 1\n}",
        "repeat 1000000000000 {\n}",
        "repeat 4294967296 {\n repeat 4294967296 {\n error(0.1) D0\n }\n}",
        "error(0.1) D99999999999",
        "error(0.1) D0 L999999",
    ],
)
def test_huge_models_are_refused_before_they_are_unrolled(text):
    with pytest.raises(ValueError, match=r"too large.*limit"):
        compiled(text)


@pytest.mark.parametrize("qubit", [3, 10])
def test_an_error_of_one_half_means_the_same_with_and_without_a_caret(qubit):
    plain = generated_circuit(3, 0.002).flattened()
    cut = next(k for k, step in enumerate(plain) if step.name == "MR") + 1
    circuit = plain[:cut] + stim.Circuit(f"Y_ERROR(0.5) {qubit}") + plain[cut:]
    shots = circuit.compile_detector_sampler(seed=1).sample(30_000, separate_observables=True)
    models = (circuit.detector_error_model(decompose_errors=each) for each in (True, False))
    split, whole = (mistakes(compiled(dem, "rg-ensemble"), *shots) for dem in models)
    assert whole > 30 and split == pytest.approx(whole, rel=0.1)
