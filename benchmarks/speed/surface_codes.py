"""`rg-ensemble`'s time beside matching: the same shots, in turns, on one core.

Ratios are of total times, so that the rare shots which need the RG count. Use an idle machine.
"""

from __future__ import annotations

from benchmarks.common.harness import (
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


def main() -> None:
    args = arguments(__doc__)
    use_one_core()
    results = Results("ensemble_grid", args.out)
    grid(results, args.small)
    results.print_table()


if __name__ == "__main__":
    main()
