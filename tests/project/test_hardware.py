import csv

import pytest
import stim
from support import ROOT, generated_circuit, run_python

SYCAMORE = ROOT.parent / "shared" / "sycamore"


def benchmark(data, out):
    done = run_python("-m", "benchmarks.accuracy.hardware", "--data", data, "--out", out, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return {
        row["decoder"]: row
        for row in csv.DictReader((out / "hardware.csv").read_text().splitlines())
    }


def test_the_public_data_sets_layout(tmp_path):
    folder, circuit = tmp_path / "set/surface_code_bX_d3_r03_center_3_5", generated_circuit(3, 0.01)
    folder.mkdir(parents=True)
    circuit.to_file(folder / "circuit_noisy.stim")
    (folder / "properties.yml").write_text("basis: X\nrounds: 3\n")
    shots, actual = circuit.compile_detector_sampler(seed=0).sample(2000, separate_observables=True)
    stim.write_shot_data_file(
        data=shots, path=folder / "detection_events.b8", format="b8", num_detectors=24
    )
    for name, bits in ("actual", actual), ("predicted_by_idler", actual & False):
        stim.write_shot_data_file(
            data=bits, path=folder / f"obs_flips_{name}.01", format="01", num_observables=1
        )
    rows = benchmark(tmp_path / "set", tmp_path / "out")
    assert int(rows["idler"]["mistakes"]) == actual.sum() > 2 * int(rows["rg-ensemble"]["mistakes"])
    expected = (1 - (1 - 2 * actual.mean()) ** (1 / 3)) / 2
    assert rows["idler"]["per_round"] == f"{expected:.3%}"


@pytest.mark.skipif(not SYCAMORE.exists(), reason="the recorded shots are not here")
def test_recorded_shots_are_decoded_as_well_as_by_a_tensor_network(tmp_path):
    rows = benchmark(SYCAMORE / "d5_r05", tmp_path)
    assert int(rows["rg-ensemble"]["mistakes"]) <= 1.01 * int(
        rows["tensor_network_contraction"]["mistakes"]
    )
