"""What matching decodes is never refused, and never decoded silently worse."""

import itertools

import numpy as np
import pytest
import stim
from support import (
    CASES,
    PRESETS_3D,
    compiled,
    errors_of,
    matching_mistakes,
    mistakes,
    read_graph,
    sample,
)

from benchmarks.common.harness import CORRELATED, PLAIN, find_mistakes
from benchmarks.models.hard_models import bacon_shor, erasure, joined_sectors, twist, yoked_patches
from stim_rg.io.model_files import read_model

NOISES = [
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
]
TASKS = ["repetition_code:memory"] + [
    f"surface_code:{kind}_memory_{basis}" for kind in ("rotated", "unrotated") for basis in "xz"
]
HARD = {
    "joined": lambda: joined_sectors(7, 0.007, seam=False),
    "seam": lambda: joined_sectors(7, 0.007, seam=True),
    "twist": lambda: twist(7, 0.03),
    "yoke": lambda: yoked_patches(3, 5, 0.025),
    "gauge": lambda: bacon_shor(5, 0.01),
    "nearly gauge": lambda: stim.DetectorErrorModel(
        str(bacon_shor(5, 0.01)).replace("error(0.5)", "error(0.3)")
    ),
    "erasure": lambda: erasure(5, 0.1, 0.003),
    "erasure only": lambda: read_model(CASES / "erasure_only.stim"),
}


def assert_edges_add_up(dem):
    """Each mechanism's edges flip just what one of the model's errors does."""
    graph, (_, fired, flips) = read_graph(dem), errors_of(dem)
    errors = {
        (d.tobytes(), int(o @ (1 << np.arange(len(o))))) for d, o in zip(fired, flips, strict=True)
    }
    masks = graph.edge_observables()
    for edges in graph.mechanism_edges.tolil().rows:
        counts = np.bincount(graph.ends[edges].ravel() + 1, minlength=dem.num_detectors + 1)
        assert ((counts[1:] % 2 == 1).tobytes(), np.bitwise_xor.reduce(masks[edges])) in errors


@pytest.mark.filterwarnings("ignore:The graph of")
@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("distance", [2, 3, 4, 5])
def test_no_circuit_of_stims_is_refused(task, distance):
    for k, mix in enumerate(itertools.product([0, 0.001], repeat=4)):
        noise = dict(zip(NOISES, mix, strict=True))
        circuit = stim.Circuit.generated(
            task, distance=distance, rounds=9 if distance < 4 else 3, **noise
        )
        dem = circuit.detector_error_model(decompose_errors=True)
        # The presets read a model in one way, so they can take turns.
        decoder = compiled(dem, PRESETS_3D[(k + distance) % len(PRESETS_3D)])
        assert mistakes(decoder, *sample(dem, 32)) <= 3


@pytest.mark.filterwarnings("ignore:The graph of", "ignore:.*makes up a boundary")
@pytest.mark.parametrize("seed", range(40))
def test_no_decomposed_model_is_refused(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(17, 40)

    def component():
        detectors = rng.choice(count, rng.integers(1, 3), replace=False)
        return " ".join(
            [f"D{k}" for k in detectors] + [f"L{k}" for k in (0, 1) if rng.random() < 0.2]
        )

    pool = [component() for _ in range(2 * count)]
    lines = [
        f"error({rng.choice([0.001, 0.01, 0.1])}) "
        + " ^ ".join(rng.choice(pool, rng.integers(1, 5)))
        for _ in range(rng.integers(10, 120))
    ]
    dem = stim.DetectorErrorModel("\n".join(lines))
    assert_edges_add_up(dem)
    p = compiled(dem, PRESETS_3D[seed % 5]).flip_probabilities(sample(dem, 20)[0])
    assert ((p >= 0) & (p <= 1)).all()


@pytest.mark.parametrize("preset", PRESETS_3D)
def test_a_sum_of_known_wires_is_accepted(preset):
    dem = read_model(CASES / "known_wires_refused.dem")
    assert_edges_add_up(dem)
    assert mistakes(compiled(dem, preset), *sample(dem, 2000)) < 30


@pytest.mark.parametrize("name", HARD)
def test_no_more_mistakes_than_matching(name):
    dem = HARD[name]()
    shots = dem.compile_sampler(seed=3).sample(6000, bit_packed=True)[:2]
    wrong, _ = find_mistakes([PLAIN, CORRELATED, "rg-ensemble"], dem, [shots])
    assert 50 < wrong["rg-ensemble"].sum() <= 1.1 * min(wrong[PLAIN].sum(), wrong[CORRELATED].sum())


@pytest.mark.parametrize("name", ["joined", "seam", "twist", "yoke"])
def test_the_papers_presets_warn_and_inspect_says_why(name, cli):
    dem = HARD[name]()
    with pytest.warns(UserWarning, match="is not a 3D lattice.*use rg-ensemble"):
        compiled(dem, "rg")
    dem.to_file("model.dem")
    assert "goes to union-find, since it is not a 3D lattice: " in cli("inspect", "model.dem")[1]


def test_merging_gauge_detectors_keeps_the_posterior():
    # This chain has one correction in each class, and most of its edges have p = 1/2.
    lines = ["error(0.1) D0 L0", "error(0.2) D17"]
    lines += [
        f"error({0.3 if k in (5, 11) else 0.5}) D{k} D{k + 1}{' L1' * (k == 8)}" for k in range(17)
    ]
    dem = stim.DetectorErrorModel("\n".join(lines))
    shots, (p, fired, flips) = sample(dem, 30)[0], errors_of(dem)
    found = compiled(dem).flip_probabilities(shots)
    for shot, row in zip(shots, found, strict=True):
        chain = np.cumsum(np.append(0, shot)) % 2
        errors = np.array([np.r_[e[0], e[-1], e[1:-1]] for e in (chain, 1 - chain)])
        assert (errors @ fired % 2 == shot).all()
        weights = np.where(errors, p, 1 - p).prod(axis=1)
        np.testing.assert_allclose(row, weights @ (errors @ flips % 2) / weights.sum(), atol=0.01)


def test_the_papers_presets_refuse_transversal_gates_with_the_true_cause():
    with pytest.raises(
        ValueError, match=r"not graphlike: error.*three detectors.*transversal"
    ) as refusal:
        compiled(read_model(CASES / "transversal_cnot.stim"), "rg")
    assert "colour" not in str(refusal.value) and "decompose" not in str(refusal.value)


def test_the_tensor_presets_decode_a_transversal_gate_better_than_plain_matching():
    dem = read_model(CASES / "transversal_cnot.stim")
    decoder, (shots, actual) = compiled(dem, "rg-ensemble"), sample(dem, 8000)
    assert 0 < mistakes(decoder, shots, actual) < 0.5 * matching_mistakes(dem, shots, actual)
    with pytest.raises(ValueError, match=r"No edges can explain.*flips 3 detectors"):
        decoder.decode_to_edges_array(shots[0])
