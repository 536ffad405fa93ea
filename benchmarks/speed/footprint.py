"""Start-up time, planning time and peak memory, each in a process of its own. Needs Linux."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile

import numpy as np

from benchmarks.common.harness import Results, Workload, arguments, model

PROBE = """
import sys, time
start = time.perf_counter()
import numpy, stim, stim_rg
from stim_rg import CompiledRGDecoder, RGDecoder
dem = stim.DetectorErrorModel.from_file(sys.argv[1])
loaded = time.perf_counter()
decoder = RGDecoder(sys.argv[2]).compile_decoder_for_dem(dem=dem)
planned = time.perf_counter()
decoder.open_stream(probabilities=True).feed(numpy.zeros((1, min(dem.num_detectors, 10**5)), bool))
if dem.num_detectors < 10**5:
    decoder.flip_probabilities(numpy.zeros((1, dem.num_detectors), bool))
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.perf_counter() - start, planned - loaded, int(peak.split()[1]) / 1024)
"""
FIRST_ANSWER, PLANNING, PEAK_MEMORY = range(3)
SMALL = Workload("toric", "circuit", 5, 0.005)
LARGE = [
    Workload("surface", "circuit", 25, 0.001),
    *(Workload("surface", "circuit", 11, 0.001, rounds) for rounds in (33, 1000, 1_000_000)),
]


def probe(workload: Workload, preset: str, cache: str) -> np.ndarray:
    path = os.path.join(cache, "model.dem")
    model(workload).to_file(path)
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    command = [sys.executable, "-c", PROBE, path, preset]
    return np.array(subprocess.check_output(command, env=environment).split(), float)


def main() -> None:
    args = arguments(__doc__)
    results = Results("footprint", args.out)
    for preset in ["rg-2x1x1"] if args.small else ["rg", "rg-ensemble"]:
        if results.has(decoder=preset):
            continue
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (
                probe(SMALL, preset, cache)[FIRST_ANSWER] for _ in range(2 if args.small else 4)
            )
            rows = [
                ("first answer, cold cache (s)", SMALL, cold),
                ("first answer, warm cache (s)", SMALL, np.median(warm)),
            ]
            for workload in LARGE[: {"rg": 1, "rg-ensemble": None}.get(preset, 0)]:
                probe(workload, preset, cache)  # It may need kernels that the others did not.
                figures = probe(workload, preset, cache)
                rows.append(("compile_decoder_for_dem (s)", workload, figures[PLANNING]))
                rows.append(("peak memory (MiB)", workload, figures[PEAK_MEMORY]))
        for measure, workload, value in rows:
            results.add(decoder=preset, measure=measure, workload=workload, value=f"{value:.1f}")
    results.print_table()


if __name__ == "__main__":
    main()
