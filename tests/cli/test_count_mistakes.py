"""What `count_mistakes` writes beside its count."""

import csv
import pathlib

import numpy as np
import pytest
import sinter
import stim
from support import generated, sample

from stim_rg.analysis.statistics.postselection import PostselectionCurve

WORDS = "count_mistakes", "--dem", "m.dem", "--in", "shots.01", "--in_includes_appended_observables"


@pytest.fixture
def count(cli):
    dem = generated(3, 0.012)
    dem.to_file("m.dem")
    data = np.hstack(sample(dem, 6000))
    stim.write_shot_data_file(data=data, path="shots.01", format="01", num_detectors=25)
    return lambda *flags: cli(*WORDS, *flags)


def test_rows_are_sinters_and_add_up_by_their_metadata(count):
    plain = count()[1]
    for metadata in "d=3,r=3,p=0.012,b=Z", '{"d": 3, "r": 3, "p": 0.012, "b": "Z"}', "d=5":
        assert count("--stats_out", "stats.csv", "--metadata", metadata)[1] == plain
    twice, once = sinter.read_stats_from_csv_files("stats.csv")
    assert twice.json_metadata == {"d": 3, "r": 3, "p": 0.012, "b": "Z"}
    assert f"{once.errors} / {once.shots}\n" == plain and twice.errors == 2 * once.errors


def test_another_kind_of_file_and_bad_flags_are_refused(count):
    before = pathlib.Path("m.dem").read_bytes()
    pathlib.Path("copy.dem").write_bytes(before)
    for flags, cause in [
        (["--stats_out", "copy.dem"], "not a CSV file of sinter's"),
        (["--metadata", "d=3"], "needs --stats_out"),
        (["--stats_out", "a.csv", "--metadata", "{d: 3}"], "neither JSON"),
        (["--stats_out", "a.csv", "--postselection_out", "a.csv"], "different files"),
    ]:
        status, out, notes = count(*flags)
        assert status and not out and cause in notes
    assert pathlib.Path("copy.dem").read_bytes() == before


def test_the_curve_starts_at_the_plain_count_and_falls(count):
    out = count("--postselection_out", "curve.csv", "curve.png")[1]
    rows = list(csv.DictReader(pathlib.Path("curve.csv").read_text().splitlines()))
    assert out == count()[1] == f"{rows[0]['errors']} / {rows[0]['kept']}\n"
    half = min(rows, key=lambda row: abs(float(row["discarded"]) - 0.5))
    assert float(half["high"]) < float(rows[0]["low"]) / 5
    assert pathlib.Path("curve.png").stat().st_size > 10_000


def test_each_cut_keeps_just_the_shots_with_its_confidence():
    rng = np.random.default_rng(0)
    confidences = np.append(rng.random(5000) ** 0.1, [0, 1, 1, *[0.9] * 900])
    is_wrong = rng.random(len(confidences)) > confidences
    curve = PostselectionCurve()
    for rows in np.array_split(np.arange(len(confidences)), 3):
        curve.add(confidences[rows], is_wrong[rows])
    assert len(curve.cuts()) > 12 and not PostselectionCurve().cuts()
    for cut in curve.cuts():
        is_kept = confidences >= cut.min_confidence
        assert (cut.kept, cut.errors) == (is_kept.sum(), is_wrong[is_kept].sum())
        assert cut.discarded == pytest.approx(1 - is_kept.mean()) and cut.low <= cut.rate < cut.high
