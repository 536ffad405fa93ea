import numpy as np
import pytest
import stim
from support import (
    PRESETS_3D,
    SAMPLES,
    compiled,
    errors_of,
    generated,
    lattice_model,
    matching_mistakes,
    mistakes,
    patches,
    renumbered,
    sample,
    stripped,
    surveyed,
    toric,
    uncorrected_single_faults,
    with_coordinates,
)

from stim_rg.io.model_files import read_model


def open_time_torus():
    """A stability experiment: the observable runs between the two ends of time."""
    closed = lattice_model((4, 4, 6), 0.01, periodic_time=False)
    ends = [f"error(0.01) D{6 * k} L2\nerror(0.01) D{6 * k + 5}" for k in range(16)]
    return stim.DetectorErrorModel(
        str(closed).replace(" L0", "").replace(" L1", "") + "\n" + "\n".join(ends)
    )


MODELS = {
    **{f"torus {d}": lambda d=d: toric(d) for d in (3, 4, 5)},
    **{
        f"phenomenological {d}": lambda d=d: toric(d, 0.01, "phenomenological")
        for d in (3, 6, 7, 11)
    },
    "x basis": lambda: toric(5, basis="X"),
    "one round": lambda: toric(5, rounds=1),
    "many rounds": lambda: toric(3, 0.01, "phenomenological", rounds=101),
    "code capacity": lambda: toric(7, 0.05, "code_capacity"),
    "both bases": lambda: toric(5, 0.05, "code_capacity_depolarizing"),
    "periodic time": lambda: lattice_model((5, 5, 5), 0.01),
    "rectangular": lambda: lattice_model((4, 13, 3), 0.01, periodic_time=False),
    "rotated torus": lambda: lattice_model((8, 6, 5), 0.01, periodic_time=False, checkerboard=True),
    "small rotated torus": lambda: lattice_model(
        (4, 4, 5), 0.01, periodic_time=False, checkerboard=True
    ),
    "open time": open_time_torus,
    **{f"rotated surface {d}": lambda d=d: generated(d) for d in (3, 4, 5)},
    "undecomposed": lambda: generated(5, decompose=False),
    "unrotated surface": lambda: generated(4, task="surface_code:unrotated_memory_x"),
    "repetition": lambda: generated(5, task="repetition_code:memory", rounds=20),
    "patches": lambda: patches(generated(3), toric(4), generated(3, rounds=1)),
    "one observable over two patches": lambda: stim.DetectorErrorModel(
        str(patches(generated(3), generated(4))).replace("L1", "L0")
    ),
}
COORDINATES = {
    "scaled and reordered": lambda k, c: [0.1 * c[2] + 7, -3.3 * c[0], c[1] / 7],
    "half-integer, with a fourth value": lambda k, c: [c[0] / 2 - 0.5, c[1] / 2, c[2], k % 3],
    "last rounds collide": lambda k, c: [c[0], c[1], min(c[2], 3)],
    "no time": lambda k, c: c[:2],
    "index and time": lambda k, c: [c[0] * 100 + c[1], c[2]],
    "all alike": lambda k, c: [0, 0, 0],
    "some missing": lambda k, c: c if k % 5 else [],
    "turned by 30 degrees": lambda k, c: [0.866 * c[0] + c[1] / 2, 0.866 * c[1] - c[0] / 2, c[2]],
    "missing": lambda k, c: [],
}


def placement(dem):
    return surveyed(compiled(dem, "rg")).placed[0].placement


@pytest.mark.parametrize("preset", PRESETS_3D)
@pytest.mark.parametrize("name", MODELS)
def test_every_single_fault_is_corrected(name, preset):
    assert uncorrected_single_faults(MODELS[name](), preset) == 0


def test_rg_corrects_every_single_circuit_fault_at_distance_8():
    assert uncorrected_single_faults(toric(8), "rg") == 0


@pytest.mark.parametrize("preset", ["rg-tensor", "rg-ensemble"])
def test_tensor_rg_corrects_double_faults_at_distance_5(preset):
    _, fired, flips = errors_of(toric(5))
    a, b = np.random.default_rng(0).integers(len(fired), size=(2, 5000))
    decoder, shots = compiled(toric(5), preset), fired[a] ^ fired[b]
    assert mistakes(decoder, shots, flips[a] ^ flips[b]) == 0
    np.testing.assert_array_equal(decoder.flip_probabilities(shots) > 0.5, flips[a] ^ flips[b])


@pytest.mark.parametrize("name", COORDINATES)
@pytest.mark.parametrize("make", [toric, generated])
def test_odd_coordinates_give_as_good_a_lattice(make, name):
    assert (
        placement(with_coordinates(make(5), COORDINATES[name])).length
        <= placement(make(5)).length + 0.01
    )


def deformed(dem, detectors):
    """Add these detectors to L0, which moves its cut."""
    lines = str(dem.flattened()).splitlines()
    errors = [k for k, line in enumerate(lines) if line.startswith("error")]
    for k, is_odd in zip(errors, errors_of(dem)[1][:, detectors].sum(axis=1) % 2, strict=True):
        lines[k] += " L0" * is_odd
    return stim.DetectorErrorModel("\n".join(lines))


@pytest.mark.parametrize("preset", ["rg", "rg-tensor"])
@pytest.mark.parametrize("seed", range(15))
def test_relabelling_keeps_single_faults_corrected(seed, preset):
    """Fixed seeds: Hypothesis draws on the source's constants, so its cases change with edits."""
    names = ["torus 3", "torus 5", "phenomenological 6", "rotated surface 5", "unrotated surface"]
    rng = np.random.default_rng(seed)
    dem = MODELS[names[seed % 5]]()
    # At distance 3 the paper's cells need true coordinates, as docs/models.md says.
    if seed % 5 or preset != "rg":
        dem = with_coordinates(dem, list(COORDINATES.values())[seed % len(COORDINATES)])
    dem = renumbered(dem, rng.permutation(dem.num_detectors))
    assert (
        uncorrected_single_faults(deformed(dem, rng.random(dem.num_detectors) < 0.3), preset) == 0
    )


@pytest.mark.parametrize("make", [toric, generated])
def test_stripping_coordinates_costs_little(make):
    dem = make(9, 0.008)
    shots = sample(dem, 6000)
    with_them = mistakes(compiled(dem), *shots)
    assert with_them > 100 and mistakes(compiled(stripped(dem)), *shots) <= 1.2 * with_them


@pytest.mark.parametrize(
    "name", ["rotated torus", "open time", "repetition", "rectangular", "patches"]
)
def test_tensor_rg_keeps_up_with_matching(name):
    text = str(MODELS[name]().flattened()).splitlines()
    scale = {"repetition": 16, "patches": 8}.get(name, 3)
    dem = stim.DetectorErrorModel()
    for line in stim.DetectorErrorModel("\n".join(text)):
        dem.append(
            line.type,
            [scale * p for p in line.args_copy()] if line.type == "error" else line.args_copy(),
            line.targets_copy(),
        )
    shots = sample(dem, 4000)
    matching = matching_mistakes(dem, *shots)
    assert matching > 30 and mistakes(compiled(dem), *shots) <= 1.1 * matching


@pytest.mark.skipif(not SAMPLES.exists(), reason="needs other projects' sample files")
class TestSamples:
    def test_recorded_toric_shots(self):
        dem = read_model(SAMPLES / "pymatching_toric_d5.dem")
        bits = stim.read_shot_data_file(
            path=str(SAMPLES / "pymatching_toric_d5_1000.b8"), format="b8", num_measurements=151
        )
        assert mistakes(compiled(dem, "rg"), bits[:, :150], bits[:, 150:]) <= 30

    @pytest.mark.parametrize(
        "path",
        [*sorted(SAMPLES.glob("*.dem")), *sorted(SAMPLES.glob("*.stim"))],
        ids=lambda path: path.stem,
    )
    def test_every_model_decodes(self, path):
        dem = read_model(path)
        shots, actual = sample(dem, 20_000 if dem.num_detectors < 152 else 1000)
        for preset in PRESETS_3D[:3]:
            assert compiled(dem, preset).decode_batch(shots[:20]).shape == actual[:20].shape
        assert mistakes(compiled(dem), shots, actual) <= 1.1 * matching_mistakes(dem, shots, actual)
