import collections
import csv
import os
import pathlib
import sys

import numpy as np
import pytest
import sinter
import stim
from local_cluster import Cluster, free_port, running, wait_until
from support import ROOT, run_python

import stim_rg
from stim_rg.collection import worker
from stim_rg.collection.result_store import ResultStore

CIRCUIT = ROOT / "circuits/b=Z,d=4,noise=circuit,p=0.003,r=4.stim"
COLLECT = [
    "collect",
    "--circuits",
    CIRCUIT,
    "--metadata_func",
    "auto",
    "--save_resume_filepath",
    "s.csv",
    "--quiet",
]
COIN = stim.Circuit("X_ERROR(0.5) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as started:
        started.add_workers(2)
        yield started


def totals(path="s.csv"):
    return sorted((row.decoder, row.shots) for row in sinter.read_stats_from_csv_files(path))


def test_workers_count_gaps(cli, cluster):
    flags = "--decoders", "rg-ensemble", "--count_gaps", "--max_shots", 300
    assert cli(*COLLECT, *flags, "--scheduler", cluster.address)[0] == 0
    (row,) = sinter.read_stats_from_csv_files("s.csv")
    assert row.decoder == "rg-ensemble-gaps" and sum(row.custom_counts.values()) == 300


def test_local_and_cluster_runs_resume_each_other(cli, cluster):
    stock = (
        "--decoders",
        "rg",
        "pymatching",
        "--custom_decoders_module_function",
        "stim_rg:sinter_decoders",
    )
    sinter_main = "import sys, sinter._command._main as m; m.main(command_line_args=sys.argv[1:])"
    assert (
        run_python(
            "-c", sinter_main, *COLLECT, *stock, "--processes", 1, "--max_shots", 200
        ).returncode
        == 0
    )
    assert cli(*COLLECT, *stock, "--max_shots", 3000, "--scheduler", cluster.address)[0] == 0
    assert totals() == [("pymatching", 3000), ("rg", 3000)]
    assert cli(*COLLECT, *stock, "--max_shots", 3100)[0] == 0
    assert totals() == [("pymatching", 3100), ("rg", 3100)]
    assert run_python("-c", sinter_main, "combine", "s.csv").stdout.count(b"3100,") == 2
    assert (
        run_python(
            "-c", sinter_main, "plot", "--in", "s.csv", "--x_func", "m.p", "--out", "p.png"
        ).returncode
        == 0
    )


def test_threshold_runs_on_a_cluster(cli, cluster):
    words = "threshold --decoders pymatching --noise code_capacity "
    words += "--distances 4,8 --p 0.06,0.1,0.14 --scheduler"
    status, out, errors = cli(*words.split(), cluster.address)
    assert status == 0 and "pymatching: threshold" in out and "2 workers" in errors


def test_batches_are_independent_and_max_errors_stops_the_run(cluster):
    rows = []
    (total,) = stim_rg.collect_on_cluster(
        client=cluster.client,
        tasks=[sinter.Task(circuit=COIN, decoder="vacuous")],
        max_shots=10**9,
        max_errors=20_000,
        max_batch_size=1000,
        start_batch_size=1000,
        progress_callback=lambda progress: rows.extend(progress.new_stats),
    )
    assert 20_000 <= total.errors < 23_000 and total.shots == sum(row.shots for row in rows)
    assert 8 < np.std([row.errors for row in rows if row.shots == 1000]) < 32


def test_the_first_batches_go_to_every_worker(cluster, monkeypatch):
    wishes, submit = [], cluster.client.submit

    def noting(*arguments, **options):
        wishes.extend(options.get("workers", ()))
        return submit(*arguments, **options)

    monkeypatch.setattr(cluster.client, "submit", noting)
    task = sinter.Task(circuit=COIN, decoder="vacuous")
    stim_rg.collect_on_cluster(client=cluster.client, tasks=[task], max_shots=1000)
    assert set(wishes[:2]) == set(cluster.client.nthreads())


def test_postselection_and_discards_carry_over(cluster):
    circuit = stim.Circuit("X_ERROR(0.5) 0\nM 0\nDETECTOR rec[-1]") + COIN
    tasks = [
        sinter.Task(circuit=circuit, decoder="vacuous", postselection_mask=np.array([1], np.uint8)),
        sinter.Task(circuit=COIN, decoder="picky"),
    ]
    picky = {"picky": stim_rg.RGDecoder("rg", min_confidence=0.9)}
    rows = stim_rg.collect_on_cluster(
        client=cluster.client, tasks=tasks, custom_decoders=picky, max_shots=2000
    )
    discards = {row.decoder: row.discards for row in rows}
    assert discards["picky"] == 2000 and 800 < discards["vacuous"] < 1200


def test_a_workers_refusal_reaches_the_user(cli, cluster):
    status, _, errors = cli(
        *COLLECT, "--decoders", "rg-2d", "--max_shots", 10, "--scheduler", cluster.address
    )
    assert status == 1 and "noisy measurements" in errors


def test_a_killed_client_leaves_a_file_that_resumes(cli, cluster):
    words = (
        *COLLECT,
        "--decoders",
        "pymatching",
        "--scheduler",
        cluster.address,
        "--max_batch_size",
        500,
    )
    with running("-m", "stim_rg", *words, "--max_shots", 10**9):
        wait_until(
            lambda: os.path.exists("s.csv") and pathlib.Path("s.csv").read_text().count("\n") > 5
        )
    ((_, shots),) = totals()
    assert cli(*words, "--max_shots", shots + 777)[0] == 0
    assert totals() == [("pymatching", shots + 777)]


def test_a_killed_worker_loses_nothing_and_counts_nothing_twice(tmp_path):
    with Cluster(tmp_path) as own:
        victim, _ = own.add_workers(2)
        rows = []

        def kill_midway(progress):
            rows.extend(progress.new_stats)
            if len(rows) > 10:
                victim.kill()

        stim_rg.collect_on_cluster(
            client=own.client,
            tasks=[sinter.Task(circuit_path=CIRCUIT, decoder="pymatching")],
            max_shots=60_000,
            max_batch_size=1000,
            save_resume_filepath=tmp_path / "s.csv",
            progress_callback=kill_midway,
        )
        assert victim.poll() is not None and totals(tmp_path / "s.csv") == [("pymatching", 60_000)]


def test_a_worker_without_the_package_is_named(cli, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/stim_rg.py").write_text("raise ModuleNotFoundError('stim_rg')")
    with Cluster(tmp_path) as own:
        own.add_workers(1, env={**os.environ, "PYTHONPATH": str(tmp_path / "bare")})
        status, _, errors = cli(
            *COLLECT, "--decoders", "rg", "--max_shots", 10, "--scheduler", own.address
        )
    assert status == 1 and "tcp://127.0.0.1" in errors and "cannot import stim_rg" in errors


def test_an_unreachable_scheduler_and_a_missing_extra_are_named(cli, monkeypatch):
    words = (
        *COLLECT,
        "--decoders",
        "rg",
        "--max_shots",
        10,
        "--scheduler",
        f"tcp://127.0.0.1:{free_port()}",
    )
    status, _, errors = cli(*words)
    assert status == 1 and "No Dask scheduler answers" in errors
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, errors = cli(*words)
    assert status == 1 and "[cluster]" in errors and not os.path.exists("s.csv")


def test_a_worker_compiles_each_task_once_and_keeps_only_a_few():
    compilations = collections.Counter()

    class Counting(stim_rg.RGDecoder):
        def compile_decoder_for_dem(self, *, dem):
            compilations[self] += 1
            return super().compile_decoder_for_dem(dem=dem)

    jobs = [
        worker.Job(str(k), "rg", Counting(), {"detector_error_model": None}, False, False)
        for k in range(worker.CACHED_SAMPLERS + 1)
    ]
    for job in [jobs[0], jobs[0], *jobs, jobs[-1], jobs[0]]:
        assert worker.sample_batch(COIN, job, 10, None).shots == 10
    assert list(compilations.values()) == [2] + [1] * worker.CACHED_SAMPLERS


def test_batches_are_sized_by_time():
    store = ResultStore(
        sinter.CollectionOptions(max_shots=10**9), sinter.TaskStats("id", "rg", None), None
    )
    for _ in range(6):
        shots = store.next_batch(slots=2)
        store.pending += shots
        store.record(shots, sinter.AnonTaskStats(shots=shots, seconds=shots / 5000))
    assert shots == 5008, "a second's worth, in whole blocks"


def test_an_estimates_repeats_spread_over_the_cluster(cli, cluster):
    lines = ["error(0.001) D0 L0", "error(0.001) D0 D1", "error(0.001) D1"]
    pathlib.Path("chain.dem").write_text("\n".join(lines))
    words = "--circuits", "chain.dem", "--decoders", "pymatching", "--scheduler", cluster.address
    status, table, _ = cli("estimate", *words, "--seed", 0)
    (row,) = csv.DictReader(table.splitlines())
    assert status == 0 and float(row["rate"]) == pytest.approx(3e-6, rel=0.4)
