"""The paper's presets beside matching: the same shots, in turns, on one core.

Run it on an idle machine.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure

import stim_rg
from benchmarks.common.harness import (
    PLAIN,
    Results,
    Workload,
    arguments,
    compile_decoder,
    model,
    sample,
    use_one_core,
)

BATCH = 1024
TARGETS = [
    *(
        (Workload("toric", "phenomenological", d, 0.019), ["rg-2x1x1", "rg", "rg-2x2x2"])
        for d in (16, 32)
    ),
    (Workload("toric", "circuit", 16, 0.005), ["rg"]),
    (Workload("toric", "circuit", 15, 0.001), ["rg"]),
]
SIZES = [Workload("toric", "phenomenological", d, 0.019) for d in (8, 15, 16, 17, 32, 33, 64)]


def race(
    decoders: Sequence[Callable], workload: Workload, shots: int, turns: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the seconds per shot [turn, decoder], and each decoder's failure rate."""
    seconds, failures = np.zeros((turns, len(decoders))), np.zeros(len(decoders))
    for turn, (events, actual) in enumerate(sample(workload, shots, turns, seed=30_001)):
        for k, decode in enumerate(decoders):
            decode(events[:32] if turn == 0 else events[:0])
            start = time.perf_counter()
            predicted = decode(events)
            seconds[turn, k] = (time.perf_counter() - start) / shots
            failures[k] += (predicted != actual).any(axis=1).mean() / turns
    return seconds, failures


def spread(ratios: np.ndarray) -> str:
    return f"{np.median(ratios):.3g} ({ratios.min():.3g}-{ratios.max():.3g})"


def targets(results: Results, small: bool) -> None:
    for workload, names in [(SIZES[0], ["rg"])] if small else TARGETS:
        if results.has(workload=workload):
            continue
        decoders = [compile_decoder(name, model(workload)) for name in (PLAIN, *names)]
        seconds, failures = race(
            decoders, workload, BATCH, turns=3 if workload.distance > 16 else 9
        )
        for k, name in enumerate(names, start=1):
            results.add(
                decoder=name,
                workload=workload,
                speedup=spread(seconds[:, 0] / seconds[:, k]),
                microseconds=f"{1e6 * np.median(seconds[:, k]):.1f}",
                failures=f"{failures[k]:.2%}",
                peer_failures=f"{failures[0]:.2%}",
            )


def curve(results: Results, workloads: Sequence[Workload], names: Sequence[str]) -> None:
    """Measure nanoseconds per detector. Large models take smaller batches, at no extra cost."""
    for workload in workloads:
        if not results.has(workload=workload):
            dem = model(workload)
            shots = int(np.clip(2**21 // dem.num_detectors // 16, 1, BATCH // 16)) * 16
            seconds, _ = race(
                [compile_decoder(name, dem) for name in names], workload, shots, turns=5
            )
            times = np.median(seconds, axis=0) * 1e9 / dem.num_detectors
            columns = {name: f"{value:.1f}" for name, value in zip(names, times, strict=True)}
            results.add(workload=workload, d=workload.distance, p=workload.p, **columns)


def threads(results: Results, small: bool) -> None:
    cases = [("rg", 32, BATCH), ("rg-tensor", 16, BATCH), ("rg", 64, 16), ("rg-tensor", 32, 16)]
    for name, distance, shots in [("rg", 4, 64)] if small else cases:
        workload = Workload("toric", "phenomenological", distance, 0.019)
        if not results.has(decoder=name, workload=workload):
            pair = [
                compile_decoder(stim_rg.RGDecoder(name, threads=n), model(workload)) for n in (1, 2)
            ]
            seconds, _ = race(pair, workload, shots, turns=7)
            results.add(
                decoder=name,
                workload=workload,
                shots=shots,
                speedup=spread(seconds[:, 0] / seconds[:, 1]),
            )


def plot(sizes: Results) -> Figure:
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    axes, rows = figure.subplots(), sizes.rows
    for name in sizes.columns[3:]:
        points = np.array([(row["d"], row[name]) for row in rows], float)
        axes.loglog(*points.T, "o-", markersize=3, label=name)
    axes.set_xticks([8, 16, 32, 64], [8, 16, 32, 64])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="distance", ylabel="ns per detector and shot")
    axes.set_title("phenomenological noise of 1.9%")
    axes.grid(alpha=0.3, which="both")
    axes.legend(fontsize=8)
    return figure


def main() -> None:
    args = arguments(__doc__, parts=["threads", "targets", "curves"])
    if "threads" in args.parts:
        threads(results := Results("speed_threads", args.out), args.small)
        results.print_table()
    use_one_core()
    if "targets" in args.parts:
        targets(results := Results("speed_targets", args.out), args.small)
        results.print_table()
    if "curves" in args.parts:
        sizes = Results("speed_sizes", args.out)
        names = PLAIN, "rg-2x1x1", "rg"
        curve(sizes, SIZES[:1] if args.small else SIZES, names)
        plot(sizes).savefig(args.figures / "speed.png", dpi=90)


if __name__ == "__main__":
    main()
