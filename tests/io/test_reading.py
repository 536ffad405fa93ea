import numpy as np
import pytest
import stim
from support import BEYOND, generated, generated_circuit

from stim_rg.io.model_files import read_circuit_or_model
from stim_rg.model.tokens import read_tokens


@pytest.mark.parametrize(
    "first", ["detector(1, 2) D0", "detector D0", "detector[a](1, 2, 3, 4) D0"]
)
def test_a_detector_declared_twice_has_stims_coordinates(first):
    dem = stim.DetectorErrorModel(f"{first}\nshift_detectors(1) 0\ndetector(7, 8, 9) D0")
    found = read_tokens(dem).coordinates[0]
    assert found[~np.isnan(found)].tolist() == dem.get_detector_coordinates()[0]


@pytest.mark.parametrize(
    "source", [generated(3, rounds=20), generated_circuit(3)], ids=["dem", "stim"]
)
def test_a_file_that_stim_refuses_for_being_cut_is_said_to_end_early(source, tmp_path):
    text, path, refused = str(source), tmp_path / "cut", 0
    for end in np.random.default_rng(0).integers(200, len(text), 60):
        path.write_text(text[:end])
        try:
            read_circuit_or_model(path)
        except ValueError as error:
            refused += 1
            assert f"ends early, in line {len(text[:end].splitlines())}." in str(error)
    assert refused > 20


def test_a_foreign_letter_is_no_matter_of_encoding(tmp_path):
    (tmp_path / "m.dem").write_text("error(0.1) D0\nerror(0.1) \u00e9\nerror(0.1) D1\n", "utf-8")
    with pytest.raises(ValueError, match=r"nor a detector error model: Unrecognized target"):
        read_circuit_or_model(tmp_path / "m.dem")


@pytest.mark.skipif(not BEYOND.exists(), reason="needs other people's circuits")
def test_a_bicycle_code_is_not_called_a_colour_code(cli):
    status, out, _ = cli("inspect", BEYOND / "bicycle_72_p001.stim")
    assert status == 0 and "an LDPC code" in out and "is a colour code" not in out
