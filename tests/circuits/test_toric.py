import runpy

import pytest
import sinter
import stim
from support import ROOT

from stim_rg import toric_memory_circuit
from stim_rg.circuits.toric import NOISE_MODELS


@pytest.mark.parametrize("noise", NOISE_MODELS)
@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("distance", [2, 3, 4, 7])
def test_circuit_distance_is_the_codes(distance, basis, noise):
    circuit = toric_memory_circuit(distance=distance, basis=basis, noise=noise, p=0.001)
    assert len(circuit.shortest_graphlike_error(ignore_ungraphlike_errors=False)) == distance
    assert circuit.num_observables == (4 if noise == "code_capacity_depolarizing" else 2)


@pytest.mark.parametrize("basis", "XZ")
def test_phenomenological_noise_is_the_papers(basis):
    circuit = toric_memory_circuit(
        distance=4, rounds=6, basis=basis, noise="phenomenological", p=0.02
    )
    errors = [e for e in circuit.detector_error_model().flattened() if e.type == "error"]
    assert len(errors) == 3 * 16 * 6 and circuit.num_detectors == 16 * 7
    assert all(e.args_copy() == pytest.approx([0.02]) for e in errors)
    assert any(isinstance(item, stim.CircuitRepeatBlock) for item in circuit)


def test_circuit_noise_is_stims_four_arguments():
    names = "after_clifford_depolarization before_round_data_depolarization "
    names += "before_measure_flip_probability after_reset_flip_probability"
    spelled_out = toric_memory_circuit(distance=3, **dict.fromkeys(names.split(), 0.01))
    assert spelled_out == toric_memory_circuit(distance=3, noise="circuit", p=0.01)
    assert spelled_out.without_noise() == toric_memory_circuit(distance=3)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"distance": 1}, "distance"),
        ({"rounds": 0}, "rounds"),
        ({"basis": "Y"}, "basis"),
        ({"noise": "white", "p": 0.1}, "noise must be"),
        ({"p": 0.1}, "go together"),
        ({"noise": "circuit", "p": 0.9}, "0.75"),
        ({"noise": "circuit", "p": 0.1, "after_reset_flip_probability": 0.1}, "not both"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        toric_memory_circuit(**{"distance": 3, **options})


def test_ready_circuits_are_the_generators():
    files = {path.name: path.read_text() for path in (ROOT / "circuits").glob("*.stim")}
    assert files == runpy.run_path(ROOT / "circuits/regenerate.py")["circuit_files"](), (
        "run `make circuits`"
    )
    for name, text in files.items():
        metadata = sinter.comma_separated_key_values(name)
        assert len(stim.Circuit(text).shortest_graphlike_error()) == metadata["d"]
