"""Shots per second of two Dask workers on this machine, beside `sinter collect --processes 2`.

Both run as commands, start-up included. The workers are fresh each time, and already waiting.
"""

from __future__ import annotations

import functools
import pathlib
import subprocess
import sys
import tempfile
import time

import dask
import numpy as np
from distributed import LocalCluster

from benchmarks.common.harness import Results, Workload, arguments, time_ratio

WORKLOAD = Workload("toric", "circuit", 8, 0.005)
SHOTS, TURNS = (150_000, 600_000), 12
"""Start-up is a third of the shorter run."""
LOW_NOISE = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.profile.enabled": False,
}
"""These are the settings that docs/cluster.md recommends."""


def seconds(program: str, circuit: pathlib.Path, shots: int, *flags: str) -> float:
    command = [
        pathlib.Path(sys.executable).with_name(program),
        "collect",
        "--circuits",
        circuit,
        "--quiet",
    ]
    command += ["--decoders", "rg-tensor", "--max_shots", str(shots), *flags]
    command += ["--custom_decoders_module_function", "stim_rg:sinter_decoders"]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def on_dask(circuit: pathlib.Path, shots: int, settings: dict) -> float:
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(settings),
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
    ):
        return seconds("stim-rg", circuit, shots, "--scheduler", cluster.scheduler_address)


def on_sinter(circuit: pathlib.Path, shots: int) -> float:
    return seconds("sinter", circuit, shots, "--processes", "2")


RUNS = [on_sinter, *(functools.partial(on_dask, settings=each) for each in ({}, LOW_NOISE))]


def main() -> None:
    args = arguments(__doc__)
    results = Results("cluster", args.out)
    with tempfile.TemporaryDirectory() as folder:
        circuit = pathlib.Path(folder, "circuit.stim")
        WORKLOAD.circuit().to_file(circuit)
        seconds("sinter", circuit, 100, "--processes", "1")  # This fills the compile cache.
        for shots in [100] if args.small else SHOTS:
            if results.has(shots=shots):
                continue
            times = np.zeros((len(RUNS), 1 if args.small else TURNS))
            for turn in range(times.shape[1]):
                # Each goes first in turn, since a machine's speed drifts.
                for k in np.roll(np.arange(len(RUNS)), turn):
                    times[k, turn] = RUNS[k](circuit, shots)
            local, default, low_noise = times
            results.add(
                shots=shots,
                seconds=f"{local.mean():.1f}",
                default=time_ratio(default, local),
                low_noise=time_ratio(low_noise, local),
            )
    results.print_table()


if __name__ == "__main__":
    main()
