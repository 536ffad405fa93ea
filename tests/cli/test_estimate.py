import csv
import pathlib
import subprocess
import sys

import pytest
import sinter
from support import CASES, run_command

from benchmarks.analysis.estimator import chain
from stim_rg.analysis.estimation import running
from stim_rg.analysis.estimation.files import Entry, EstimatesFile, as_csv
from stim_rg.analysis.estimation.jobs import Repeat, Survey
from stim_rg.analysis.estimation.points import Result, points_of
from stim_rg.analysis.estimation.progress import FailureRate, Progress
from stim_rg.plots.estimates import plot_estimates

MATCHING = sinter.BUILT_IN_DECODERS["pymatching"]


def rows_of(text):
    return list(csv.DictReader(text.splitlines()))


def quick(*distances):
    for d in distances:
        chain(d, 0.1)[0].to_file(f"d={d}.dem")
    files = [f"d={d}.dem" for d in distances]
    return ["estimate", "--decoders", "pymatching", "--processes", "1", "--circuits", *files]


def test_the_command_writes_resumes_and_plots(cli):
    names = {f"d={d},p={p}.dem": chain(d, p) for d in (3, 5, 7) for p in (0.01, 0.02)}
    for name, (dem, _) in names.items():
        dem.to_file(name)
    words = [
        "estimate",
        "--circuits",
        *names,
        "--decoders",
        "pymatching",
        "--metadata_func",
        "auto",
    ]
    words += ["--out", "e.csv", "--plot", "e.png", "--seed", 1, "--processes", 2]

    def run(*more):
        status, _, errors = cli(*words, *more)
        assert status == 0 and "1e-12 at d = " in errors
        return list(csv.DictReader(pathlib.Path("e.csv").read_text().splitlines()))

    first = run()
    for row, (_, exact) in zip(first, names.values(), strict=True):
        assert row["converged"] == "True" and float(row["rate"]) == pytest.approx(exact, rel=0.4)
    assert run() == first and pathlib.Path("e.png").stat().st_size > 10_000
    finer = run("--precision", 0.1)
    assert sum(int(row["repeats"]) for row in finer) > sum(int(row["repeats"]) for row in first)
    with pytest.raises(ValueError, match="columns"):
        sinter.read_stats_from_csv_files("e.csv")

    text = pathlib.Path("e.csv").read_text()
    for other in text.replace("estimates-1", "estimates-3"), sinter.CSV_HEADER:
        pathlib.Path("e.csv").write_text(other)
        status, _, errors = cli(*words)
        assert status == 1 and "not a file of `stim-rg estimate`" in errors
        assert pathlib.Path("e.csv").read_text() == other


def test_a_file_in_a_legacy_code_page_is_refused_and_not_misread(tmp_path):
    entry, path = Entry("key", "d\u00e9codeur", {}, Progress(started=3)), tmp_path / "e.csv"
    path.write_text(as_csv([entry], 0.3), "utf-16")
    assert EstimatesFile(path).progress("key") == entry.progress
    path.write_text(as_csv([entry], 0.3), "cp1252")
    with pytest.raises(ValueError, match="Save it as UTF-8"):
        EstimatesFile(path)


def test_a_file_of_the_first_format_resumes_unchanged(cli):
    pathlib.Path("e.csv").write_bytes(data := (CASES / "estimates_1.csv").read_bytes())
    assert cli(*quick(3), "--out", "e.csv")[0] == 0
    assert pathlib.Path("e.csv").read_bytes() == data


def test_two_commands_share_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    start = sys.executable, "-m", "stim_rg"
    both = [subprocess.Popen([*start, *quick(*d), "--out", "e.csv"]) for d in ((3, 5), (5, 7))]
    assert [each.wait(200) for each in both] == [0, 0]
    assert [row["converged"] for row in rows_of(pathlib.Path("e.csv").read_text())] == ["True"] * 3


def test_repeats_of_one_estimate_add_up_and_count_once(tmp_path):
    files = [EstimatesFile(tmp_path / "e.csv") for _ in range(2)]
    for file, rates in zip(files, ([1e-9, 2e-9], [2e-9, 3e-9]), strict=True):
        progress = Progress(Survey(2, 1, 1, 0), [Repeat(r, 0, 0) for r in rates], 3, 5)
        file.save([Entry("key", "rg", {}, progress)], 0.3)
    found = EstimatesFile(tmp_path / "e.csv").progress("key")
    assert (sorted(r.rate for r in found.repeats), found.seconds) == ([1e-9, 2e-9, 3e-9], 10)


@pytest.mark.parametrize("title", ["", "My runs\n"])
def test_what_a_user_adds_is_kept(cli, title):
    cli(*quick(3), "--out", path := pathlib.Path("e.csv"))
    header, row = path.read_text().splitlines()
    path.write_text(text := f'{title}My Notes,{header}\n"good, I think",{row}\n')
    assert cli(*quick(3, 5), "--out", path, "--precision", 0.1)[0] == 0
    assert [row["My Notes"] for row in rows_of(path.read_text())] == ["good, I think", ""]
    assert [copy.read_text() for copy in path.parent.glob("*.bak")] == [text] * bool(title)


def test_an_interrupted_command_prints_what_is_done(cli, monkeypatch):
    def interrupted(work, goal, pool, whole=running.run_estimates):
        yield from whole(work[:1], goal, pool)
        raise KeyboardInterrupt

    monkeypatch.setattr(running, "run_estimates", interrupted)
    status, out, _ = cli(*quick(3, 5))
    assert status == 130 and [row["converged"] for row in rows_of(out)] == ["True"]


def test_the_file_may_be_a_pipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(rows_of(run_command(*quick(3), "--out", "/dev/stdout", text=True).stdout)) == 1


def test_a_refused_circuit_is_named_and_the_others_go_on(cli):
    words = quick(3, 5)
    pathlib.Path("d=3.dem").write_text("error(0.1) D0")
    status, out, errors = cli(*words)
    assert status == 1 and "d=3.dem, pymatching: The model has no observable" in errors
    assert [row["converged"] for row in rows_of(out)] == ["True"]


def odd_decoders():
    class Local:
        def decode_via_files(self, **arguments):
            MATCHING.decode_via_files(**arguments)

    return {"local": Local(), "empty": sinter.Decoder()}


def test_decoders_that_cannot_be_pickled_or_compiled(cli):
    more = "--custom_decoders_module_function", f"{__name__}:odd_decoders"
    status, out, errors = cli(*quick(3), *more, "--decoders", "local,empty")
    assert status == 1 and "cannot be pickled" in errors and "empty: The decoder has ne" in errors
    assert float(rows_of(out)[0]["rate"]) == pytest.approx(chain(3, 0.1)[1], rel=0.4)


def test_the_plot_fits_rates_per_round_and_keeps_the_others_apart():
    def point(label, d, p, rounds):
        rate = (rounds or 1) * 1e-7 * p / 10 ** (d / 2)
        found = FailureRate(rate, rate / 1.2, rate * 1.2, d < 9, "", 8, 0, "")
        return points_of([Result(label, {"d": d, "p": p, "r": rounds}, found)])[0]

    sizes = (3, 1000), (5, 2), (7, 50), (11, 11), (9, None)
    points = [point(name, d, p, r) for name in "ab" for p in (0.1, 0.2) for d, r in sizes]
    panels = plot_estimates(points).axes
    assert [axes.get_ylabel().split()[2] for axes in panels] == ["round"] * 2 + ["shot"] * 2
    legend = [text.get_text() for text in panels[1].get_legend().get_texts()]
    assert (
        sum("Λ = 10 (" in line for line in legend) == 4 and "hollow: too unsure for a fit" in legend
    )
    bars = [each for axes in panels for each in axes.containers]
    assert {(b.get_label()[0], b.lines[0].get_color()) for b in bars} == {("a", "C0"), ("b", "C1")}
