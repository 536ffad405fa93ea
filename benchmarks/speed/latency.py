"""Percentiles of single calls, beside PyMatching's. Use an idle machine."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pymatching
import stim

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, model, time_ratio, use_one_core

WORKLOADS = [
    Workload("surface", "circuit", 5, 0.001),
    Workload("surface", "circuit", 11, 0.001),
    Workload("surface", "circuit", 11, 0.003),
]
PERCENTILES = 50, 99, 99.9
TURNS = 20
SEED = 30_002


def compiled(dem: stim.DetectorErrorModel) -> stim_rg.CompiledRGDecoder:
    return stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)


def seconds_of(call: Callable, *given: object) -> float:
    start = time.perf_counter()
    call(*given)
    return time.perf_counter() - start


def percentiles(seconds: np.ndarray) -> dict[str, str]:
    """Return the percentiles in microseconds."""
    return {f"{q}%": f"{1e6 * np.percentile(seconds, q):.0f}" for q in PERCENTILES}


def single_calls(results: Results, workload: Workload, shots_per_turn: int) -> None:
    dem = model(workload)
    ours = compiled(dem)
    correlated = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    calls = {
        "decode": ours.decode,
        "PyMatching": pymatching.Matching(dem).decode,
        "correlated PyMatching": partial(correlated.decode, enable_correlations=True),
        "decode_to_errors": ours.decode_to_errors,
        "flip_probabilities": lambda shot: ours.flip_probabilities(shot[None]),
    }
    sampler = dem.compile_sampler(seed=SEED)
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(1 + TURNS):
        shots = sampler.sample(shots_per_turn)[0]
        for name, call in calls.items():
            seconds[name] += [seconds_of(call, shot) for shot in shots]
    for name, times in seconds.items():
        after_warming_up = np.array(times[shots_per_turn:])
        results.add(workload=workload, call=name, **percentiles(after_warming_up))


def probabilities_in_batches(results: Results, workload: Workload, batch: int) -> None:
    dem = model(workload)
    decoder = compiled(dem)
    sampler = dem.compile_sampler(seed=SEED)
    turns = []
    for _ in range(1 + TURNS):
        shots = sampler.sample(batch)[0]
        calls = decoder.decode_batch, decoder.flip_probabilities
        turns.append([seconds_of(call, shots) for call in calls])
    results.add(workload=workload, over_predictions=time_ratio(*np.transpose(turns[1:])))


def main() -> None:
    args = arguments(__doc__)
    use_one_core()
    calls = Results("latency", args.out)
    batches = Results("probabilities", args.out)
    for workload in WORKLOADS[:1] if args.small else WORKLOADS:
        if not calls.has(workload=workload):
            single_calls(calls, workload, 2 if args.small else 500)
        if not batches.has(workload=workload):
            probabilities_in_batches(batches, workload, 16 if args.small else 1024)
    calls.print_table()
    batches.print_table()


if __name__ == "__main__":
    main()
