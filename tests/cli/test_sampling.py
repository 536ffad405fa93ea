"""The commands that sample through sinter."""

import pathlib

import pytest
import sinter
import stim
from support import ROOT, run_command

CIRCUIT = ROOT / "circuits/b=Z,d=4,noise=circuit,p=0.003,r=4.stim"


def shots_by_decoder(path):
    return {row.decoder: row.shots for row in sinter.read_stats_from_csv_files(path)}


def test_collect_takes_commas_passes_flags_on_and_resumes(cli):
    pathlib.Path("d=4.stim").write_text(CIRCUIT.read_text(), "utf-16")
    words = "collect --circuits d=4.stim --decoders rg,pymatching --metadata_func auto "
    words += "--count_detection_events --save_resume_filepath s.csv --max_shots"
    for shots in 100, 300:
        assert cli(*words.split(), shots)[0] == 0
        assert shots_by_decoder("s.csv") == {"rg": shots, "pymatching": shots}
    for row in sinter.read_stats_from_csv_files("s.csv"):
        assert row.json_metadata == {"d": 4} and row.custom_counts["detection_events"] > 0


def test_a_workers_refusal_has_no_traceback(tmp_path):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=7, rounds=3, before_round_data_depolarization=0.01
    )
    circuit.to_file(tmp_path / "colour.stim")
    done = run_command(
        "collect", "--circuits", tmp_path / "colour.stim", "--decoders", "rg", "--max_shots", 10
    )
    assert (
        done.returncode == 1 and b"not graphlike" in done.stderr and b"Traceback" not in done.stderr
    )


def test_threshold_sweeps_resumes_and_refits(cli):
    words = ["threshold", "--decoders", "rg", "--noise", "code_capacity", "--distances", "6,12"]
    words += ["--p", "0.04,0.06,0.12,0.14", "--max_shots", 2000]
    status, sweep, _ = cli(*words)
    assert status == 0 and "rg: threshold" in sweep and "95% interval" in sweep
    before = pathlib.Path("threshold.csv").read_text()
    assert cli(*words)[1] == sweep and pathlib.Path("threshold.csv").read_text() == before
    assert cli("threshold", "--in", "threshold.csv", "--plot", "again.svg")[1] == sweep
    assert pathlib.Path("threshold.png").exists() and pathlib.Path("again.svg").exists()
    words[words.index("--p") + 1] = "0.04,0.06"
    assert "do not cross" in cli(*words)[1]


@pytest.mark.parametrize(
    "command, message",
    [
        ("collect --circuits c.stim --decoders rg", "--max_shots"),
        ("collect --circuits c.stim --decoders rgg --max_shots 1", "rg-tensor"),
        ("collect --circuits none.stim --decoders rg --max_shots 1", "No such file"),
        (
            "collect --circuits c.stim --decoders rg --max_shots 1 --metadata_func auto",
            "--metadata_func",
        ),
        (
            "collect --circuits c.stim --decoders rg --max_shots 1 --metadata_func (",
            "not valid Python",
        ),
        ("collect --circuits c.stim --decoders rg --max_shots 1 --processes 0", "--processes"),
        (
            "collect --circuits c.stim --decoders rg --max_shots 1 --save_resume_filepath d.stim",
            "not a CSV",
        ),
        (
            "collect --circuits c.stim --decoders rg --max_shots 1 "
            "--scheduler tcp://127.0.0.1:1 --processes 2",
            "does not apply",
        ),
        ("threshold --decoders rgg", "Unknown decoder"),
        ("threshold --p 1.9%", "probabilities"),
        ("threshold --p 1.9", "probability"),
        ("threshold --in c.stim", "not a CSV"),
        ("threshold --in bare.csv", "--metadata_func auto"),
        ("threshold --in bare.csv --max_shots 5", "drop one"),
    ],
)
def test_refusals_name_the_cause(cli, command, message):
    for name in "c.stim", "d.stim":
        pathlib.Path(name).write_text(CIRCUIT.read_text())
    row = sinter.TaskStats("ab", "rg", {"path": "c.stim"}, 10, 1)
    pathlib.Path("bare.csv").write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")
    status, _, errors = cli(*command.split())
    assert status != 0 and message in errors
