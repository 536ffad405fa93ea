"""A command never damages its inputs, and never leaves half of a result."""

import os
import pathlib
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import sinter
from support import generated_circuit, run_command

CIRCUIT = "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
COUNT = "count_mistakes --dem c.stim --in s.01 --obs_in o.01"


@pytest.fixture(autouse=True)
def inputs(cli):
    pathlib.Path("c.stim").write_text(CIRCUIT)
    pathlib.Path("s.01").write_text("1\n0\n1\n")
    pathlib.Path("o.01").write_text("1\n0\n0\n")


@pytest.mark.parametrize(
    "command",
    [
        f"{COUNT} --postselection_out c.stim",
        f"{COUNT} --stats_out ./c.stim",
        f"{COUNT} --out link",
        "predict --dem c.stim --in s.01 --in_format 01 --out c.stim",
        "predict --dem c.stim --in s.01 --in_format 01 --probabilities_out c.stim",
        "learn --dem c.stim --in s.01 --in_format 01 --out c.stim",
        "explain c.stim --out c.stim",
        "estimate --circuits c.stim --decoders rg --out c.stim",
        "collect --circuits c.stim --decoders rg --max_shots 1 --save_resume_filepath c.stim",
    ],
)
def test_no_output_replaces_an_input(cli, command):
    os.link("c.stim", "link")
    status, _, said = cli(*command.split())
    assert status and "must be different files" in said
    assert pathlib.Path("c.stim").read_text() == CIRCUIT


def test_a_command_that_fails_appends_no_row(cli):
    status, out, said = cli(*f"{COUNT} --stats_out a.csv --postselection_out c.stim/x.csv".split())
    assert status and not out and "c.stim/x.csv" in said
    assert not os.path.exists("a.csv")


def test_a_name_for_a_picture_never_receives_a_table(cli):
    assert cli(*COUNT.split(), "--postselection_out", "a.PNG")[0] == 0
    assert pathlib.Path("a.PNG").read_bytes().startswith(b"\x89PNG")
    assert "must end in .png" in cli(*COUNT.split(), "--postselection_out", "a.jpg")[2]


def test_runs_with_and_without_per_shot_probabilities_are_different_tasks(cli):
    pathlib.Path("i.txt").write_text("0")
    np.save("p.npy", np.full((3, 1), 0.3))
    for flags in "", "", "--error_indices i.txt --error_probabilities p.npy":
        assert cli(*f"{COUNT} --stats_out a.csv {flags}".split())[0] == 0
    assert sorted(row.shots for row in sinter.read_stats_from_csv_files("a.csv")) == [3, 6]


def test_a_full_disk_is_named_and_gets_no_half_row(cli):
    resource = pytest.importorskip("resource")
    words = f"{COUNT} --stats_out a.csv".split()
    cli(*words)
    before = pathlib.Path("a.csv").read_bytes()
    limit = (len(before) + 60,) * 2
    done = run_command(
        *words, text=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    )
    assert done.returncode and "a.csv: File too large" in done.stderr
    assert pathlib.Path("a.csv").read_bytes() == before


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_a_hangup_leaves_no_partial_file():
    before = set(os.listdir())
    words = sys.executable, "-m", "stim_rg", "predict", "--dem", "c.stim", "--out", "p.01"
    with subprocess.Popen(
        words,
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as command:
        while set(os.listdir()) == before and command.poll() is None:
            time.sleep(0.05)
        time.sleep(0.2)
        command.send_signal(signal.SIGHUP)
        assert command.wait(120) in (128 + signal.SIGHUP, -signal.SIGHUP)
    assert set(os.listdir()) == before


@pytest.mark.parametrize("command", ["learn --quiet --out l.dem", "predict --out p.01"])
def test_shots_with_forgotten_observables_get_a_warning(command):
    circuit = generated_circuit(3, 0.004, rounds=5)
    circuit.to_file("c.stim")
    sampler = circuit.compile_detector_sampler(seed=1)
    sampler.sample_write(2000, filepath="s.b8", format="b8", append_observables=True)
    done = run_command(*f"{command} --dem c.stim --in s.b8".split(), text=True)
    assert "seem to have 6 bytes each, and not 5" in done.stderr
