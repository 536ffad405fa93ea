"""Counting gaps, the curves made from them, and sinter's post-selection flags."""

import collections
import csv
import pathlib

import numpy as np
import pytest
import sinter
import stim
from support import compiled, generated_circuit

import stim_rg
from stim_rg.analysis.statistics.gap_counts import count_gaps

COLLECT = "collect", "--circuits", "a.stim", "--processes", 1, "--save_resume_filepath", "s.csv"
MASK = "--postselected_detectors_predicate", "index < 4"


def write_row(counts, shots, errors, discards=0):
    row = sinter.TaskStats(
        strong_id="abc",
        decoder="theirs",
        json_metadata={"d": 3},
        shots=shots,
        errors=errors,
        discards=discards,
        custom_counts=collections.Counter(counts),
    )
    pathlib.Path("s.csv").write_text(f"{sinter.CSV_HEADER}\n{row.to_csv_line()}\n")


def test_gaps_are_rounded_and_capped():
    counts = count_gaps(np.array([36.6, 37.4, 37.2, np.inf]), np.array([0, 0, 1, 0], bool))
    assert counts == {"C37": 2, "E37": 1, "C1000": 1}


def test_collect_counts_every_kept_shot_in_a_row_of_its_own(cli):
    generated_circuit(3, 0.01).to_file("a.stim")
    command = *COLLECT, *MASK, "--decoders", "rg-ensemble", "--max_shots", 4000
    assert cli(*command)[0] == cli(*command, "--count_gaps")[0] == 0
    plain, row = sorted(sinter.read_stats_from_csv_files("s.csv"), key=lambda each: each.decoder)
    assert row.decoder == "rg-ensemble-gaps" and not plain.custom_counts
    assert row.shots == plain.shots == 4000
    assert row.discards == pytest.approx(plain.discards, rel=0.25)
    assert sum(row.custom_counts.values()) == row.shots - row.discards
    assert sum(n for key, n in row.custom_counts.items() if key[0] == "E") == row.errors > 0

    status, out, err = cli("postselect", "--in", "s.csv", "--target", 0.01, "--plot", "c.png")
    assert status == 0 and "To reach 0.01" in out and "Left out: rg-ensemble on" in err
    assert "Do not rely" not in out and pathlib.Path("c.png").stat().st_size


def test_gaps_need_one_of_our_decoders_and_a_name_of_their_own(cli):
    circuit = generated_circuit(3)
    circuit.to_file("a.stim")
    status, _, err = cli(*COLLECT, "--decoders", "pymatching", "--max_shots", 9, "--count_gaps")
    assert status and "pymatching has no gaps" in err
    with pytest.raises(ValueError, match="Name it rg-ensemble-gaps"):
        task = sinter.Task(circuit=circuit, decoder="rg-ensemble")
        stim_rg.GapSampler().compiled_sampler_for_task(task)


def test_stock_sinter_runs_the_sampler():
    (row,) = sinter.collect(
        num_workers=1,
        tasks=[sinter.Task(circuit=generated_circuit(3))],
        decoders=["rg-ensemble-gaps"],
        custom_decoders=stim_rg.sinter_samplers(),
        max_shots=100,
    )
    assert sum(row.custom_counts.values()) == row.shots == 100


def test_the_curve_of_another_programs_file(cli):
    write_row({"C0": 50, "E0": 50, "C20": 99, "E20": 1, "C100": 300, "other": 7}, 1000, 51, 500)
    status, out, _ = cli("postselect", "--in", "s.csv", "--out", "cuts.csv")
    assert status == 0 and "from 100 dB on. That discards 70%" in out and "a prediction" in out
    with open("cuts.csv") as file:
        rows = list(csv.DictReader(file))
    columns = {
        "attempts": [2, 2.5, 10 / 3],
        "rate": [51 / 500, 1 / 400, 0],
        "predicted": [(50 + 100 / 101) / 500, 100 / 101 / 400, 1e-10],
    }
    for name, expected in columns.items():
        assert [float(row[name]) for row in rows] == pytest.approx(expected, rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("counts", "errors", "fails", "message"),
    [
        ({}, 0, True, "--count_gaps"),
        ({"C9": 2000}, 0, True, "kept only 1,000"),
        ({"C90": 990, "E90": 10}, 10, False, "Do not rely"),
        ({"C9": 400}, 0, False, "Only 400 of the 1,000"),
    ],
)
def test_counts_that_do_not_fit_are_reported(cli, counts, errors, fails, message):
    write_row(counts, 1000, errors)
    status, out, err = cli("postselect", "--in", "s.csv")
    assert bool(status) == fails and message in out + err


@pytest.fixture
def recorded(cli):
    dem = generated_circuit(3, 0.01).detector_error_model()
    shots, actual, _ = dem.compile_sampler(seed=1).sample(3000)
    dem.to_file("a.dem")
    stim.write_shot_data_file(data=shots, path="s.01", format="01", num_detectors=24)
    stim.write_shot_data_file(data=actual, path="o.01", format="01", num_observables=1)
    return dem, shots, actual, ~shots[:, :4].any(axis=1)


def test_count_mistakes_counts_the_kept_shots(cli, recorded):
    dem, shots, actual, passes = recorded
    wrong = (compiled(dem, "rg-ensemble").decode_batch(shots) != actual)[passes].sum()
    command = "count_mistakes", "--dem", "a.dem", "--in", "s.01", "--obs_in", "o.01", *MASK
    assert cli(*command, "--stats_out", "s.csv")[:2] == (0, f"{wrong} / {passes.sum()}\n")
    (row,) = sinter.read_stats_from_csv_files("s.csv")
    assert (row.shots, row.discards, row.errors) == (3000, 3000 - passes.sum(), wrong)
    out = cli(*command, "--postselected_observables_predicate", "True")[1]
    assert out == f"0 / {passes.sum() - wrong}\n"


def test_learning_leaves_the_errors_that_kept_shots_cannot_show(cli, recorded):
    dem = recorded[0]
    command = "learn", "--dem", "a.dem", "--in", "s.01", "--in_format", "01", "--out", "b.dem"
    status, out, err = cli(*command, *MASK)
    assert status == 0 and "keep their probabilities" in out + err
    learnt = stim.DetectorErrorModel.from_file("b.dem")
    for old, new in zip(dem.flattened(), learnt, strict=True):
        detectors = [each.val for each in old.targets_copy() if each.is_relative_detector_id()]
        if old.type == "error" and min(detectors) < 4:
            assert new.args_copy() == pytest.approx(old.args_copy())


def test_a_predicate_that_fails_is_named(cli, recorded):
    status, _, err = cli("explain", "a.dem", MASK[0], "coords[7]")
    assert status and "predicate fails on a.dem" in err
