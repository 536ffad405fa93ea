"""`rg-ensemble`'s time beside matching: the same shots, in turns, on one core.

Ratios are of total times, so that the rare shots which need the RG count. Use an idle machine.
"""

from __future__ import annotations

import time

import numpy as np
import pymatching
from harness import (
    CORRELATED,
    PLAIN,
    Results,
    Workload,
    arguments,
    compile_decoder,
    model,
    take_turns,
    time_ratio,
    use_one_core,
)

import stim_rg

OURS, BATCH = "rg-ensemble", 1024


def surface(distance: int, p: float, rounds: int | None = None) -> Workload:
    return Workload("surface", "circuit", distance, p, rounds)


NOISES = 0.001, 0.002, 0.003, 0.005, 0.008
GRID = [surface(d, p) for d in (3, 5, 7, 9, 11, 15) for p in NOISES]
GRID += [surface(25, 0.001), Workload("toric", "circuit", 12, 0.001)]


def grid(results: Results, small: bool) -> None:
    for workload in GRID[: 1 if small else None]:
        if not results.has(workload=workload):
            decoders = [
                compile_decoder(name, model(workload)) for name in (OURS, CORRELATED, PLAIN)
            ]
            times = take_turns(decoders, workload.circuit(), BATCH, 0 if small else 3)
            ours, correlated, plain = times.T
            results.add(
                workload=workload,
                shots=BATCH * len(times),
                microseconds=f"{1e6 * ours.mean():.3g}",
                correlated=time_ratio(ours, correlated),
                plain=time_ratio(ours, plain),
            )


def single_shots(results: Results, small: bool) -> None:
    """`decode` in a loop, beside PyMatching's."""
    for workload in [surface(3, 0.001)] if small else [surface(5, 0.001), surface(11, 0.001)]:
        if results.has(workload=workload):
            continue
        dem, times = model(workload), np.zeros((4 if small else 40, 2))
        ours = stim_rg.RGDecoder(OURS).compile_decoder_for_dem(dem=dem)
        decoders, sampler = (ours, pymatching.Matching(dem)), dem.compile_sampler(seed=30_002)
        for turn in times:
            shots = sampler.sample(1000)[0]
            for k, decoder in enumerate(decoders):
                start = time.perf_counter()
                for shot in shots:
                    decoder.decode(shot)
                turn[k] = time.perf_counter() - start
        microseconds = f"{1e3 * times[1:, 0].mean():.3g}"
        results.add(workload=workload, microseconds=microseconds, plain=time_ratio(*times[1:].T))


def main() -> None:
    parts = {"grid": grid, "single": single_shots}
    args = arguments(__doc__, parts=list(parts))
    use_one_core()
    for part in args.parts:
        results = Results(f"ensemble_{part}", args.out)
        parts[part](results, args.small)
        results.print_table()


if __name__ == "__main__":
    main()
