import json
import os
import pathlib
import re
import subprocess
import sys

import numpy as np
import pytest
import sinter

from stim_rg.analysis.estimation.files import Entry, as_csv
from stim_rg.analysis.estimation.jobs import Repeat, Survey
from stim_rg.analysis.estimation.points import Result, points_of, sampled_result
from stim_rg.analysis.estimation.progress import Progress
from stim_rg.analysis.estimation.suppression import fit_suppression
from stim_rg.analysis.statistics import files

SHOTS = 10**9


def law(d):
    """This is a rate per round, which passes 1e-12 between d = 19 and 21."""
    return 0.02 / 10 ** (d / 2)


def row(d, per_round, shots=SHOTS, decoder="a", **metadata):
    metadata = {"d": d, "p": 0.001, "r": d} | metadata
    errors = round(shots * (1 - (1 - 2 * per_round) ** d) / 2)
    key = json.dumps([decoder, metadata]).encode().hex()
    return sinter.TaskStats(key, decoder, metadata, shots=shots, errors=errors)


def write(*rows):
    pathlib.Path("stats.csv").write_text(files.as_csv(rows))


def estimate(d, repeats):
    rates = [Repeat(d * law(d) * (1 + 0.05 * (-1) ** k), 0, 0) for k in range(repeats)]
    return Entry(f"key{d}", "a", {"d": d, "p": 0.001, "r": d}, Progress(Survey(5, 1, 1, 0), rates))


def test_statistics_and_estimates_are_fitted_together(cli):
    write(row(3, law(3)), row(5, law(5)), row(11, law(11), shots=1000), row(7, 0.1, d_=1, p="low"))
    text = as_csv([estimate(9, 8), estimate(13, 2)], 0.3)
    pathlib.Path("estimates.csv").write_text(text.replace("True", "TRUE"), "utf-16")
    words = "footprint", "--in", "stats.csv", "estimates.csv", "./stats.csv"
    status, out, _ = cli(*words, "--qubits_func", "2 * d * d - 1", "--plot", "fit.png")
    assert status == 0 and pathlib.Path("fit.png").stat().st_size > 10_000
    assert re.search(r"per round: Λ = 10 \(9.\d+ to 10.\d\), 1e-12 at d = 21 \(21 to 21\)", out)
    assert "with 881 qubits" in out and "extrapolates 5.8 decades" in out and "bends" not in out
    assert "d = 11, since only 0 of 1,000 shots failed" in out
    assert "d = 13, since the time ran out" in out and "its p is missing or no number" in out


def test_qubits_come_from_the_metadata(cli):
    write(*(row(d, law(d), q=2 * d * d - 1) for d in (3, 5, 7)))
    assert (
        "d = 13 (13 to 13), with 337 qubits"
        in cli("footprint", "--in", "stats.csv", "--target", 1e-8)[1]
    )


@pytest.mark.parametrize(
    "rates, words",
    [
        ({3: 1e-3}, "no figure, since a fit needs three good distances"),
        ({3: 1e-2, 5: 1.3e-2, 7: 1.7e-2}, "no figure, since larger codes fail more often"),
        ({3: 1e-2, 5: 1e-2, 7: 1e-2}, "no figure, since larger codes do not clearly"),
        ({3: 1e-2, 5: 1e-3, 7: 0.3}, "too near to guessing"),
        ({d: law(d) + 2e-6 for d in (3, 5, 7, 9, 11)}, "bends. Larger codes fall slower"),
    ],
)
def test_doubtful_curves_get_no_figure_or_a_warning(rates, words, cli):
    write(*(row(d, rate) for d, rate in rates.items()))
    status, out, _ = cli("footprint", "--in", "stats.csv")
    assert status == 0 and words in out and (" at d = " in out) == ("bends" in words)


def test_intervals_hold_the_true_factor():
    rng = np.random.default_rng(0)
    held = 0
    for _ in range(100):
        rows = [row(d, rng.poisson(30) / 30 * law(d), round(30 / d / law(d))) for d in (3, 5, 7)]
        results: list[Result] = [sampled_result(each) for each in rows]
        factor = fit_suppression(points_of(results)).factor
        held += factor.low < 10 < factor.high
    assert held >= 90


def test_bad_input_is_named(cli):
    write(sinter.TaskStats("id", "a", {"path": "x"}, shots=10))
    assert "needs the number d" in cli("footprint", "--in", "stats.csv")[2]
    write(*(row(d, law(d)) for d in (3, 5, 7)))
    assert "--qubits_func fails" in cli("footprint", "--in", "stats.csv", "--qubits_func", "n")[2]
    assert "between 0 and 1" in cli("footprint", "--in", "stats.csv", "--target", 0)[2]
    pathlib.Path("other.csv").write_text("a,b\n1,2\n3,4\n")
    assert "other.csv is not a CSV file" in cli("footprint", "--in", "other.csv")[2]


def test_the_fit_is_printed_where_the_encoding_has_no_greek(tmp_path):
    path = tmp_path / "stats.csv"
    path.write_text(files.as_csv([row(d, law(d)) for d in (3, 5, 7)]))
    command = [sys.executable, "-m", "stim_rg", "footprint", "--in", path]
    out = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"1e-12 at d = 21" in out


def test_experiments_that_differ_in_any_key_are_not_pooled(cli):
    laws = {0.001: lambda d: 0.03 / 8 ** (d / 2), 0.01: lambda d: 0.03 / 3 ** (d / 2)}
    write(*(row(d, rate(d), q=q) for q, rate in laws.items() for d in (3, 5, 7)))
    out = cli("footprint", "--in", "stats.csv")[1]
    assert re.search(r"q=0.001\).*Λ = 8 ", out) and re.search(r"q=0.01\).*Λ = 3 ", out)
    assert "qubits" not in out


def test_rounding_of_p_does_not_split_a_curve(cli):
    write(row(3, law(3), p=0.003), row(5, law(5), p=0.1 * 0.03), row(7, law(7), p=0.0030000000001))
    assert "Λ = 10 " in cli("footprint", "--in", "stats.csv")[1]


def test_several_lengths_separate_the_rounds_from_preparation_and_readout(cli):
    rows = []
    for d, per_round, offset in (3, 6.4e-3, 0.02), (5, 3.2e-3, 0.012), (7, 1.6e-3, 0.008):
        for r in 1, 5, 10, 25:
            errors = round(SHOTS * (1 - (1 - 2 * offset) * (1 - 2 * per_round) ** r) / 2)
            rows.append(sinter.TaskStats(f"{d},{r}", "a", {"d": d, "r": r}, SHOTS, errors))
    write(*rows)
    out = cli("footprint", "--in", "stats.csv", "--target", 1e-6)[1]
    assert re.search(r"Λ = 2 \(.*\), 1e-06 at d = 29", out)


def test_the_rate_per_round_counts_the_observables():
    found = sampled_result(sinter.TaskStats("x", "a", {"d": 3, "r": 10, "k": 12}, 1000, 600))
    (point,) = points_of([found], needs_p=False)
    expected = sinter.shot_error_rate_to_piece_error_rate(0.6, pieces=10, values=12)
    assert point.estimate.rate == pytest.approx(expected) and not point.flaw


def test_two_distances_give_their_ratio_and_no_extrapolation(cli):
    write(row(3, 0.004), row(5, 0.001))
    out = cli("footprint", "--in", "stats.csv")[1]
    assert re.search(r"\b4 \(", out) and "1e-12" not in out


def test_rows_without_an_id_are_read_in_an_ascii_locale(cli):
    write(*(row(d, law(d)).with_edits(strong_id="") for d in (3, 5, 7)))
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    words = sys.executable, "-m", "stim_rg", "footprint", "--in", "stats.csv"
    done = subprocess.run(words, env=ascii_only, capture_output=True, text=True)
    assert done.returncode == 0 and " = 10 (" in done.stdout
