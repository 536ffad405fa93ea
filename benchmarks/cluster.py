"""Shots per second of two Dask workers on this machine, beside `sinter collect --processes 2`.

Both run as commands, start-up included. The workers are fresh each time, and already waiting.
"""

from __future__ import annotations

import pathlib
import subprocess
import sys
import tempfile
import time

from distributed import LocalCluster
from harness import Results, Workload, arguments

WORKLOAD = Workload("toric", "circuit", 8, 0.005)
SHOTS = [150_000] * 5 + [600_000] * 3
"""For each turn. Start-up is a third of a short one."""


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


def main() -> None:
    args = arguments(__doc__)
    results = Results("cluster", args.out)
    with tempfile.TemporaryDirectory() as folder:
        circuit = pathlib.Path(folder, "circuit.stim")
        WORKLOAD.circuit().to_file(circuit)
        seconds("sinter", circuit, 100, "--processes", "1")  # Fills the compile cache.
        for shots in [100][len(results.rows) :] if args.small else SHOTS[len(results.rows) :]:
            local = seconds("sinter", circuit, shots, "--processes", "2")
            with LocalCluster(
                n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
            ) as cluster:
                remote = seconds(
                    "stim-rg", circuit, shots, "--scheduler", cluster.scheduler_address
                )
            rates = {"sinter": f"{shots / local:.0f}", "dask": f"{shots / remote:.0f}"}
            results.add(shots=shots, **rates, ratio=f"{local / remote:.2f}")


if __name__ == "__main__":
    main()
