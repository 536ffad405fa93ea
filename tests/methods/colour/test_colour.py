import numpy as np
import pytest
import stim
from support import (
    ROOT,
    beliefs_of,
    compiled,
    errors_of,
    generated,
    mistakes,
    patches,
    sample,
    surveyed,
    with_coordinates,
)

from benchmarks.common.harness import CORRELATED, find_mistakes
from benchmarks.models.other_codes import subsystem_surface_code, triangular_colour_code
from stim_rg.circuits.colour import colour_memory_circuit
from stim_rg.io.model_files import read_model
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.model.conversion import model_of

PEER = "chromobius"
REAL = sorted((ROOT.parent / "shared" / "colour").glob("*.stim"))


def torus(d, p, noise="code_capacity", basis="Z"):
    return model_of(colour_memory_circuit(distance=d, rounds=None, basis=basis, noise=noise, p=p))


def triangle(d, p, **options):
    return triangular_colour_code(d, p).detector_error_model(**options)


def marked_surface(mark):
    return with_coordinates(
        generated(5, 0.003), lambda k, c: [*c, mark(c) + 3 * ((c[0] + c[1]) % 4 == 0)]
    )


MODELS = {
    "triangle": lambda: triangle(7, 0.004),
    "decomposed": lambda: triangle(
        5, 0.002, decompose_errors=True, ignore_decomposition_failures=True
    ),
    "torus": lambda: torus(12, 0.07),
    "torus in time": lambda: torus(6, 0.02, "phenomenological", "X"),
    "colour and surface": lambda: patches(
        triangle(5, 0.002), marked_surface(lambda c: c[0] // 2 % 2)
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_fewer_mistakes_than_chromobius(name):
    dem = MODELS[name]()
    shots = dem.compile_sampler(seed=2).sample(8000, bit_packed=True)[:2]
    wrong, _ = find_mistakes([PEER, "rg-tensor", "rg-ensemble"], dem, [shots])
    assert 20 < max(wrong["rg-tensor"].sum(), wrong["rg-ensemble"].sum()) < 0.85 * wrong[PEER].sum()


@pytest.mark.parametrize("path", REAL, ids=lambda path: path.stem)
def test_real_circuits_correct_every_sampled_single_fault(path):
    dem = stim.Circuit.from_file(path).detector_error_model()
    count = min(dem.num_errors, 600)
    chosen = np.eye(count, dem.num_errors, dtype=bool)
    shots, actual, _ = dem.compile_sampler().sample(
        count,
        recorded_errors_to_replay=chosen[:, np.random.default_rng(0).permutation(dem.num_errors)],
    )
    assert mistakes(compiled(read_model(path), "rg-ensemble"), shots, actual) == 0


def test_the_toruss_circuit_has_its_distance_and_goes_to_the_rg(cli):
    assert (
        cli(
            "gen",
            "--code",
            "color_code",
            "--distance",
            6,
            "--noise",
            "code_capacity",
            "--p",
            0.1,
            "--out",
            "c.stim",
        )[0]
        == 0
    )
    circuit = stim.Circuit.from_file("c.stim")
    limits = dict.fromkeys(
        [
            "dont_explore_detection_event_sets_with_size_above",
            "dont_explore_edges_with_degree_above",
        ],
        4,
    )
    lightest = circuit.search_for_undetectable_logical_errors(
        **limits, dont_explore_edges_increasing_symptom_degree=False
    )
    assert (len(lightest), circuit.num_observables) == (6, 4)
    assert cli("inspect", "c.stim")[1].count("goes to the RG") == 2
    assert cli("show", "c.stim", "--decoder", "rg-tensor")[0] == 0
    status, out, _ = cli(
        "threshold",
        "--code",
        "color_code",
        "--distances",
        "8,16",
        "--max_shots",
        1000,
        "--p",
        "0.07,0.09,0.11,0.13",
    )
    assert status == 0 and 8.7 < float(out.split("threshold ")[1].split("%")[0]) < 11.5


def naive_colour_bp(colouring, ends, fired, informs):
    """Two sweeps of the other basis, and two of the main one, with links between them."""
    q = colouring.mechanisms.probability / (1 - colouring.mechanisms.probability)
    uses, checks = colouring.mechanism_components.toarray(), colouring.component_detectors.toarray()
    joint = q * (uses.sum(axis=1) > 1)
    prior, messages = q @ uses, np.ones(checks.shape)
    r = prior - joint**2 @ uses / np.maximum(joint @ uses, 1e-10)
    for turn in informs, ~informs:
        c = messages.prod(axis=1)
        support = (c + r) / (1 + c * r)
        own = checks @ turn > 0
        prior[own] = ((q * np.where(uses, support, 1).prod(axis=1)) @ uses / support)[own]
        for detector in [*np.flatnonzero(turn)] * 2:
            components = np.flatnonzero(checks[:, detector])
            odds = (
                prior[components]
                * messages[components].prod(axis=1)
                / messages[components, detector]
            )
            for k, component in enumerate(components):
                bias = np.delete((1 - odds) / (1 + odds), k).prod() * (1 - 2 * int(fired[detector]))
                messages[component, detector] = ((1 - bias) / (1 + bias)) ** 0.75
    rows = []
    for edge, (u, v) in enumerate(ends % colouring.stride):
        components = np.flatnonzero(colouring.component_edges[:, [edge]].toarray())
        both = prior[components] * messages[components].prod(axis=1)
        with_u = both / messages[components, v]
        bias = np.prod(
            [(1 - o) / (1 + o) for o in (with_u / messages[components, u], with_u, both)], axis=1
        )
        rows.append((1 - bias) / (1 + bias))
    return np.array(rows)


def depolarized(dem):
    """Each error gets a twin in the other basis, and one in both."""
    count, lines = dem.num_detectors, []
    for k, place in dem.get_detector_coordinates().items():
        lines += [f"detector{(*place[:3], place[3] - 3 * b)} D{k + count * b}" for b in (0, 1)]
    for error in (step for step in dem.flattened() if step.type == "error"):
        own = [target for target in error.targets_copy() if not target.is_separator()]
        twin = [f"D{t.val + count}" for t in own if t.is_relative_detector_id()]
        lines += [
            f"error({p}) {' '.join(map(str, each))}"
            for p, each in ((0.15, own), (0.15, twin), (0.015, own + twin))
        ]
    return stim.DetectorErrorModel("\n".join(lines))


def test_colour_bp_equals_its_naive_twin():
    dem = depolarized(torus(6, 0.03))
    decoder, (shots, _) = compiled(dem, bp_sweeps=2), sample(dem, 3)
    copies = np.tile(np.pad(shots, ((0, 0), (0, -dem.num_detectors % 8))), 2)
    graph, (*_, beliefs) = surveyed(decoder).graph, beliefs_of(decoder, copies)
    informs = np.array([place[3] < 3 for place in dem.get_detector_coordinates().values()])
    edges = np.flatnonzero(~graph.only_informs[graph.ends[:, 0]])
    for lane, shot in enumerate(shots):
        expected = naive_colour_bp(graph, graph.ends[edges], shot, informs)
        found = beliefs[edges, :, lane].cumprod(axis=1)
        # The kernels keep their odds within bounds.
        error = abs(np.log(found / expected))[(abs(np.log10(expected)) < 6).all(axis=1)]
        assert error.max() < 0.1 and np.median(error) < 0.02


def test_a_graphlike_model_keeps_its_way_whatever_its_fourth_coordinates():
    plain = generated(5, 0.003)
    shots, _ = sample(plain, 200)
    for mark in (lambda c: c[0] // 2 % 2), (lambda c: (c[0] + c[2]) % 3):
        dem = with_coordinates(plain, lambda k, c, mark=mark: [*c, mark(c)])
        np.testing.assert_array_equal(
            compiled(dem).flip_probabilities(shots), compiled(plain).flip_probabilities(shots)
        )


def test_ignored_detectors_change_nothing():
    dem = triangle(5, 0.003)
    extra = dem.num_detectors
    more = dem + stim.DetectorErrorModel(f"detector(0, 0, 0, -1) D{extra}\nerror(0.1) D{extra}")
    shots, _ = sample(more, 100)
    np.testing.assert_array_equal(
        compiled(more).decode_batch(shots), compiled(dem).decode_batch(shots[:, :-1])
    )


@pytest.mark.parametrize("dem", [triangle(7, 0.001), torus(8, 0.05)], ids=["triangle", "torus"])
def test_a_model_that_does_not_fit_its_marks_goes_to_the_sums(dem):
    victim, (shots, actual) = 27, sample(dem, 1000)
    right = mistakes(compiled(dem, "rg-ensemble"), shots, actual)
    for change in (
        lambda k, c: [*c[:3], c[3] // 3 * 3 + (c[3] + (k == victim)) % 3],
        lambda k, c: c[: 4 - (k == victim)],
        lambda k, c: c[:3],
    ):
        decoder = compiled(with_coordinates(dem, change), "rg-ensemble")
        assert decoder._engine.stages_of(BeamSearch)
        assert mistakes(decoder, shots, actual) <= 1.1 * right


def test_what_cannot_be_given_is_refused():
    dem = torus(6, 0.05)
    with pytest.raises(ValueError, match="no edges make up"):
        compiled(dem).decode_to_edges_array([0] * 36)
    with pytest.raises(ValueError, match="rg cannot decode a model that is not graphlike"):
        compiled(dem, "rg")
    with pytest.raises(ValueError, match="cannot produce shot 0"):
        compiled(dem).decode([1] + [0] * 35)


@pytest.mark.parametrize("dem", [triangle(5, 0.003), torus(8, 0.07)], ids=["triangle", "torus"])
def test_confidences_and_per_shot_probabilities(dem):
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 4000)
    p = decoder.flip_probabilities(shots)
    assert 0.5 < np.minimum(p, 1 - p).sum() / ((p > 0.5) != actual).sum() < 2

    probabilities, fired, flips = errors_of(dem)
    happened = np.random.default_rng(0).random((500, len(probabilities))) < probabilities
    hints = np.where(happened, 0.5, probabilities / 10)
    answers = decoder.decode_batch(
        happened @ (1 * fired) % 2,
        error_indices=range(len(probabilities)),
        error_probabilities=hints,
    )
    assert (answers != happened @ (1 * flips) % 2).any(axis=1).sum() <= 2


def test_a_subsystem_surface_code():
    dem = model_of(subsystem_surface_code(5, 0.015))
    assert len(dem.shortest_graphlike_error()) == 5
    wrong, _ = find_mistakes(
        [CORRELATED, "rg-ensemble"],
        dem,
        [dem.compile_sampler(seed=1).sample(7000, bit_packed=True)[:2]],
    )
    assert 50 < wrong["rg-ensemble"].sum() < wrong[CORRELATED].sum()
