import numpy as np
import pytest
import stim
from support import generated_circuit

from stim_rg.io.alignment import misalignment


def shots_as(form, bits, tmp_path):
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=bits, path=path, format=form, num_detectors=bits.shape[1])
    return path.read_bytes()


@pytest.mark.parametrize("form", ["b8", "ptb64"])
@pytest.mark.parametrize("p", [0.002, 0.02])
def test_appended_observables_are_noticed_and_plain_shots_are_not(form, p, tmp_path):
    circuit = generated_circuit(3, p, rounds=5)
    sampler = circuit.compile_detector_sampler(seed=1)
    bits = sampler.sample(6400, append_observables=True)
    assert misalignment(shots_as(form, bits, tmp_path), form, circuit.num_detectors)
    assert not misalignment(shots_as(form, bits[:, :-1], tmp_path), form, circuit.num_detectors)


@pytest.mark.parametrize("count", [1, 20, 300, 20_000])
@pytest.mark.parametrize("p", [1e-4, 1e-2, 0.5])
def test_there_is_no_false_alarm_on_shots_of_any_number_and_density(count, p):
    rng = np.random.default_rng(count)
    for width in 3, 24, 121, 1000:
        bits = rng.random((count, width)) < p * rng.random(width)
        data = np.packbits(bits, axis=1, bitorder="little").tobytes()
        assert not misalignment(data, "b8", width)
