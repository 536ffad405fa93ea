"""What happens to a run when its processes, its disk or its libraries let it down."""

import os
import pathlib
import signal
import subprocess

import psutil
import pytest
import sinter
from local_cluster import Cluster, running, wait_until
from support import CASES, generated, generated_circuit, run_python

ENDLESS = {
    "collect": ["--circuits", "c.stim", "--decoders", "pymatching", "--max_shots", 10**12],
    "threshold": ["--distances", "3,4", "--decoders", "pymatching", "--max_shots", 10**12],
    "estimate": ["--circuits", "c.stim", "--decoders", "pymatching", "--precision", 1e-6],
}


def endless(command, folder, *more):
    generated_circuit(3, 0.01).to_file(folder / "c.stim")
    words = command, *ENDLESS[command], "--save_resume_filepath", "s.csv", "--quiet", *more
    return running("-m", "stim_rg", *words, cwd=folder, stderr=subprocess.PIPE)


def workers_at_work(process, folder):
    path = folder / "s.csv"
    wait_until(lambda: path.exists() and path.read_text().count("\n") > 1)
    return [
        child
        for child in psutil.Process(process.pid).children()
        if "spawn_main" in str(child.cmdline())
    ]


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("command", ENDLESS)
def test_a_killed_worker_ends_the_command(command, tmp_path):
    with endless(command, tmp_path, "--processes", 2) as process:
        workers = workers_at_work(process, tmp_path)
        workers[0].kill()
        message = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 1 and "worker was killed" in message and "Traceback" not in message
    assert (tmp_path / "s.csv").read_text().count("\n") > 1 and all(map(has_ended, workers))


@pytest.mark.parametrize(
    ("command", "number"),
    [("collect", signal.SIGKILL), ("collect", signal.SIGTERM), ("estimate", signal.SIGKILL)],
)
def test_workers_end_with_the_command(command, number, tmp_path):
    with endless(command, tmp_path, "--processes", 1) as process:
        (worker,) = workers_at_work(process, tmp_path)
        process.send_signal(number)
        wait_until(lambda: has_ended(worker), seconds=30)
        assert process.wait(timeout=30) != 0


def test_sigterm_leaves_no_partial_file(tmp_path):
    generated(3).to_file(tmp_path / "m.dem")
    with running(
        "-m",
        "stim_rg",
        "predict",
        "--dem",
        "m.dem",
        "--out",
        "out",
        cwd=tmp_path,
        stdin=subprocess.PIPE,
    ) as process:
        wait_until(lambda: list(tmp_path.glob(".*.partial")))
        process.terminate()
        assert process.wait(timeout=120) == 143
    assert [path.name for path in tmp_path.iterdir()] == ["m.dem"]


@pytest.mark.parametrize("hook", ["__del__", "__set_name__"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_command_though_its_exit_is_swallowed_or_wrapped(hook, number):
    script = f"""
import signal, time
from stim_rg.cli import gen, main

class Hooked:
    def {hook}(*_):
        signal.raise_signal({int(number)})

def run(*_):
    type("Owner", (), dict(member=Hooked())).member = None
    time.sleep(30)

gen.run = run
signal.signal(signal.SIGINT, signal.default_int_handler)
raise SystemExit(main.main(["gen"]))
"""
    with running("-c", script) as process:
        assert process.wait(timeout=120) == 128 + number


def test_a_killed_worker_ends_the_wait_without_posix_signals():
    script = """
import multiprocessing, signal, time
from stim_rg.collection.watchdog import failing_with_workers
del signal.SIGUSR1, signal.pthread_kill
try:
    with failing_with_workers():
        multiprocessing.Process(target=time.sleep, args=[0.5]).start()
        for _ in range(600):
            time.sleep(0.05)
except ChildProcessError:
    raise SystemExit(7)
"""
    with running("-c", script) as process:
        assert process.wait(timeout=120) == 7


@pytest.mark.parametrize("command", ["collect", "estimate"])
@pytest.mark.parametrize("cut_request", [None, "gather", "ncores"])
def test_a_lost_scheduler_gives_one_message(command, cut_request, tmp_path):
    """A request can break while the client still takes itself for connected."""

    def hang_up(dask_scheduler):
        dask_scheduler.handlers[cut_request] = lambda comm, **_: comm.abort()

    with Cluster(tmp_path) as cluster:
        cluster.add_workers(1)
        with endless(command, tmp_path, "--scheduler", cluster.address) as process:
            workers_at_work(process, tmp_path)
            if cut_request:
                cluster.client.run_on_scheduler(hang_up)
            else:
                cluster.scheduler.kill()
            lines = process.communicate(timeout=90)[1].decode().splitlines()
    assert process.returncode == 1 and len(lines) == 1 and "scheduler was lost" in lines[0]
    assert (tmp_path / "s.csv").read_text().count("\n") > 1


def test_a_broken_cache_is_survived_and_each_cpu_has_its_own(tmp_path):
    script = (
        "import numpy, resource, signal, sys; from stim_rg.kernels.simd.lanes import into_lanes\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "if sys.argv[1:]: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "print(into_lanes(numpy.array([[2], [2]], 'u1'))[0, 1])"
    )

    def run(*words, **variables):
        done = run_python(
            "-c", script, *words, env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), **variables}
        )
        assert done.stdout.strip() == b"3", done.stderr
        return list(tmp_path.rglob("*.nb[ic]"))

    assert not run("as on a full disk")
    files = run()
    for path in files:
        path.write_bytes(b"")
        assert run() == files and path.stat().st_size
    assert len(run(NUMBA_CPU_NAME="generic")) == 2 * len(files) == 4


@pytest.mark.parametrize(
    ("preset", "d", "p", "rounds"),
    [("rg", 5, 0.004, 5), ("rg-ensemble", 5, 0.004, 5), ("rg-ensemble", 6, 0.001, 100)],
)
def test_kernels_are_ready_before_the_first_shot(preset, d, p, rounds):
    script = f"""
import stim_rg, sys
from numba.core import event
from stim_rg.methods.trellis.stage import TrellisGaps
TrellisGaps._check = lambda *args: None  # The trellis is only built when a hard shot needs it.
circuit = stim_rg.toric_memory_circuit(distance={d}, rounds={rounds}, noise="circuit", p={p})
dem = circuit.detector_error_model()
decoder = stim_rg.RGDecoder("{preset}").compile_decoder_for_dem(dem=dem)
with event.install_recorder("numba:compiler_lock") as record:
    decoder.decode_batch(dem.compile_sampler(seed=0).sample(5000)[0])
print(len(record.buffer))
"""
    assert run_python("-c", script).stdout.strip() == b"0"


def test_without_sinters_private_parts(cli, monkeypatch):
    monkeypatch.delattr("sinter._command._main_collect.parse_args")
    monkeypatch.delattr("sinter._decoding._stim_then_decode_sampler.StimThenDecodeSampler")
    status, _, message = cli(
        "collect", "--circuits", "c.stim", "--decoders", "rg", "--max_shots", 1
    )
    assert status == 1 and "sinter==1.16" in message
    assert (
        cli(
            "threshold",
            "--distances",
            3,
            "--p",
            0.01,
            "--decoders",
            "rg",
            "--max_shots",
            10,
            "--processes",
            1,
        )[0]
        == 0
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("gen --distance 10000", "too large"),
        ("gen --code color_code --distance 10000 --noise code_capacity --p 0.1", "too large"),
        ("threshold --distances 8,1632", "too large"),
        ("collect --circuits wide.stim --decoders rg --max_shots 1", "1,000,000,001 observables"),
        ("collect --circuits empty.stim --decoders rg --max_shots 1", "empty.stim is empty"),
        ("inspect empty.stim", "empty.stim is empty"),
    ],
)
def test_limits(cli, command, message):
    pathlib.Path("wide.stim").write_text("M 0\nOBSERVABLE_INCLUDE(1000000000) rec[-1]")
    pathlib.Path("empty.stim").write_text("# nothing\n")
    status, _, errors = cli(*command.split())
    assert status == 1 and message in errors


def test_a_missing_fourth_coordinate_is_zero_and_any_saved_file_counts_as_existing(cli):
    words = [
        "collect",
        "--circuits",
        CASES / "postselect_4th.stim",
        "--decoders",
        "pymatching",
        "--processes",
        1,
    ]
    words += ["--postselect_detectors_with_non_zero_4th_coord", "--quiet", "--save_resume_filepath"]
    assert cli(*words, "new/a.csv", "--max_shots", 1000)[0] == 0
    (row,) = sinter.read_stats_from_csv_files("new/a.csv")
    assert 0 < row.discards < row.shots
    pathlib.Path("b.csv").write_text("\ufeffMy run\n" + pathlib.Path("new/a.csv").read_text())
    assert cli(*words, "c.csv", "--max_shots", 1500, "--existing_data_filepaths", "b.csv")[0] == 0
    assert sinter.read_stats_from_csv_files("c.csv")[0].shots == 500


def test_dollars_are_drawn_as_text(cli):
    rows = [
        sinter.TaskStats(
            strong_id=f"{d}", decoder="a$_{b$", json_metadata={"d": d, "p": 0.1}, shots=9, errors=d
        )
        for d in (3, 5)
    ]
    pathlib.Path("s.csv").write_text(
        "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows)])
    )
    assert cli("threshold", "--in", "s.csv")[0] == 0 and pathlib.Path("threshold.png").exists()
