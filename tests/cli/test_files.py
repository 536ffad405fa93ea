"""The commands that read circuits, models and shots."""

import pathlib

import numpy as np
import pytest
import stim
from support import compiled, mistakes, run_command, sample, toric

import stim_rg
from stim_rg.io import shot_files

DEM = toric(4, 0.01)
SHOTS, ACTUAL = sample(DEM, 320)


def write_shots(path, form, bits=SHOTS):
    stim.write_shot_data_file(
        data=bits,
        path=path,
        format=form,
        num_detectors=DEM.num_detectors,
        num_observables=bits.shape[1] - DEM.num_detectors,
    )
    return pathlib.Path(path)


@pytest.fixture(autouse=True)
def small_batches(cli, monkeypatch):
    monkeypatch.setattr(shot_files, "_BITS_AT_ONCE", 128 * 130)
    DEM.to_file("m.dem")


@pytest.mark.parametrize("form", shot_files.FORMATS)
def test_predict_reads_and_writes_every_format(cli, form):
    write_shots("in", form, np.hstack([SHOTS, ACTUAL]))
    flags = "--in", "in", "--in_format", form, "--in_includes_appended_observables"
    assert (
        cli(
            "predict",
            "--dem",
            "m.dem",
            *flags,
            "--out",
            "out",
            "--out_format",
            form,
            "--probabilities_out",
            "p.csv",
        )[0]
        == 0
    )
    np.testing.assert_array_equal(
        stim.read_shot_data_file(path="out", format=form, num_observables=2),
        compiled(DEM, "rg-ensemble").decode_batch(SHOTS, return_confidence=True)[0],
    )
    np.testing.assert_allclose(
        np.loadtxt("p.csv", delimiter=","), compiled(DEM, "rg-ensemble").flip_probabilities(SHOTS)
    )
    assert cli("count_mistakes", "--dem", "m.dem", *flags, "--decoder", "rg")[:2] == (
        0,
        f"{mistakes(compiled(DEM, 'rg'), SHOTS, ACTUAL)} / 320\n",
    )


def test_defaults_are_pymatchings_and_pipes_work():
    done = run_command("predict", "--dem", "m.dem", input=write_shots("in", "b8").read_bytes())
    assert done.stdout.decode().split() == [
        "".join(map(str, row)) for row in compiled(DEM, "rg-ensemble").decode_batch(SHOTS)
    ]
    stim.write_shot_data_file(data=ACTUAL, path="obs", format="01", num_observables=2)
    done = run_command(
        "count_mistakes",
        "--dem",
        "m.dem",
        "--obs_in",
        "obs",
        "--time",
        input=write_shots("in", "01").read_bytes(),
    )
    assert (
        done.stdout.decode() == f"{mistakes(compiled(DEM, 'rg-ensemble'), SHOTS, ACTUAL)} / 320\n"
        and b"per shot" in done.stderr
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_files_from_windows_read_like_clean_ones(cli, encoding):
    circuit = stim_rg.toric_memory_circuit(distance=4, noise="circuit", p=0.01)
    expected = cli(
        "predict", "--dem", "m.dem", "--in", write_shots("in", "01"), "--in_format", "01"
    )[:2]
    pathlib.Path("in").write_text(pathlib.Path("in").read_text(), encoding, newline="\r\n")
    for source in DEM, circuit:
        pathlib.Path("model").write_text(f"# caf\xe9\n{source}\n", encoding, newline="\r\n")
        assert cli("predict", "--dem", "model", "--in", "in", "--in_format", "01")[:2] == expected


@pytest.mark.parametrize("form", ["01", "b8", "r8", "ptb64"])
def test_a_truncated_file_leaves_the_old_output(cli, form):
    path = write_shots("in", form)
    path.write_bytes(path.read_bytes()[: -1 if form == "r8" else -2])
    pathlib.Path("out").write_text("old")
    status, _, message = cli(
        "predict", "--dem", "m.dem", "--in", "in", "--in_format", form, "--out", "out"
    )
    assert status == 1 and "truncated" in message
    assert pathlib.Path("out").read_text() == "old" and len(list(pathlib.Path().iterdir())) == 3


@pytest.mark.parametrize(
    "command, message",
    [
        ("predict --dem m.dem --in wide --in_format 01", "--in_includes_appended_observables"),
        ("predict --dem m.dem --in odd --in_format 01", "shot 300"),
        ("predict --dem m.dem --in missing", "missing: No such file"),
        (
            "predict --dem m.dem --in good --in_format 01 --out good/out",
            "out: Not a directory",
        ),
        ("predict --dem wide", "neither a Stim circuit nor"),
        ("predict --dem m.dem --decoder mwpm", "rg-tensor"),
        ("predict --dem m.dem --shots 3", "unrecognized"),
        ("count_mistakes --dem m.dem --in wide", "--obs_in"),
        ("count_mistakes --dem m.dem --in good --obs_in few", "different numbers"),
        ("count_mistakes --dem m.dem --in good --obs_in many", "different numbers"),
        ("inspect huge", "too large"),
        ("inspect m.dem --decoder rg-2d", "noisy measurements"),
        ("gen --distance 1", "at least 2"),
        ("show m.dem --out flow.jpg", ".svg"),
        ("show m.dem --detectors 0", "odd number"),
        ("show m.dem --detectors 999", "0 to 127"),
        ("show m.dem --in good --shot 320", "only 320"),
    ],
)
def test_refusals_name_the_cause(cli, command, message):
    write_shots("good", "01"), write_shots("wide", "01", np.hstack([SHOTS, ACTUAL]))
    write_shots("odd", "01", SHOTS ^ np.eye(*SHOTS.shape, -300, dtype=bool))
    pathlib.Path("few").write_text("00\n" * 256), pathlib.Path("many").write_text("00\n" * 321)
    pathlib.Path("huge").write_text("REPEAT 1000000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}")
    status, _, errors = cli(*command.split())
    assert status != 0 and message in errors


def test_gen_and_inspect(cli):
    assert (
        cli(
            "gen",
            "--code",
            "toric_code",
            "--task",
            "memory_x",
            "--distance",
            5,
            "--rounds",
            3,
            "--after_clifford_depolarization",
            0.01,
            "--out",
            "c.stim",
        )[0]
        == 0
    )
    assert stim.Circuit.from_file("c.stim") == stim_rg.toric_memory_circuit(
        distance=5, rounds=3, basis="X", after_clifford_depolarization=0.01
    )
    report = cli("inspect", "c.stim")[1]
    for fact in (
        "graphs: 2",
        "5 x 5 x 4",
        "x periodic, y periodic, t closed",
        "L1: the flow",
        "MiB",
    ):
        assert fact in report


@pytest.mark.parametrize(
    "decoder, dem, out, start",
    [
        ("rg", toric(4, 0.01, rounds=30), "a.png", b"\x89PNG"),
        ("rg-tensor", DEM, "a.svg", b"<?xml"),
        ("rg-2d", toric(6, 0.1, "code_capacity_depolarizing"), "a.png", b"\x89PNG"),
    ],
    ids=["rg", "rg-tensor", "rg-2d"],
)
def test_show_draws(cli, decoder, dem, out, start):
    dem.to_file("m.dem")
    assert cli("show", "m.dem", "--seed", 1, "--decoder", decoder, "--out", out)[0] == 0
    assert pathlib.Path(out).read_bytes().startswith(start)


@pytest.mark.parametrize("form", ["dets", "hits"])
def test_a_last_line_needs_no_newline_and_folders_are_made(cli, form):
    path = write_shots("in", form)
    words = "predict", "--dem", "m.dem", "--in", "in", "--in_format", form
    path.write_text(path.read_text().rstrip().removesuffix("shot").rstrip() + "\n")
    expected = cli(*words)[1]
    path.write_text(path.read_text()[:-1])
    status, _, message = cli(*words, "--out", "new/folder/out")
    assert status == 0 and "no newline" in message
    assert pathlib.Path("new/folder/out").read_text() == expected


def test_text_given_as_b8_gets_a_warning(cli):
    for form in "01", "dets", "b8":
        write_shots("in", form)
        assert ("looks like text" in cli("predict", "--dem", "m.dem", "--in", "in")[2]) == (
            form != "b8"
        )
