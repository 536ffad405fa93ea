"""`rg-ensemble`'s time beside matching: the same shots, in turns, on one core.

Ratios are of total times, so that the rare shots which need the RG count. Use an idle machine.
"""

from __future__ import annotations

import pathlib
import resource

import numpy as np
import sinter
import stim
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
from matplotlib.figure import Figure

import stim_rg

OURS, BATCH, LARGE_BATCH = "rg-ensemble", 1024, 16_384


def surface(distance: int, p: float, rounds: int | None = None) -> Workload:
    return Workload("surface", "circuit", distance, p, rounds)


TARGETS = [
    *((surface(d, 0.001), PLAIN, batch) for d in (5, 7) for batch in (LARGE_BATCH, BATCH)),
    *((surface(d, 0.001), PLAIN, BATCH) for d in (11, 15, 25)),
    (Workload("toric", "circuit", 12, 0.001), PLAIN, BATCH),
    (surface(11, 0.003), CORRELATED, BATCH),
    (surface(15, 0.006), "rg-tensor", BATCH),
    (Workload("toric", "circuit", 16, 0.007), CORRELATED, BATCH),
]
NOISES = 0.0001, 0.0003, 0.001, 0.002, 0.003, 0.004, 0.005, 0.006, 0.007, 0.008, 0.01


def targets(results: Results, files: list[pathlib.Path], small: bool) -> None:
    rows = [(str(w), w.circuit(), *rest) for w, *rest in (TARGETS[:1] if small else TARGETS)]
    for path in files:
        rows += [
            (path.stem, stim.Circuit.from_file(path), CORRELATED, n) for n in (LARGE_BATCH, BATCH)
        ]
    for name, circuit, peer, batch in rows:
        if not results.has(workload=name, batch=batch):
            dem = circuit.detector_error_model(decompose_errors=True)
            decoders = [compile_decoder(each, dem) for each in (OURS, peer)]
            ours, theirs = take_turns(decoders, circuit, batch, 0 if small else 4).T
            figures = {
                "speedup": time_ratio(ours, theirs),
                "microseconds": f"{1e6 * ours.mean():.3g}",
            }
            results.add(workload=name, batch=batch, peer=peer, **figures)


def curve(results: Results, workloads: list[Workload], seconds: float) -> None:
    """Nanoseconds for each detector and shot."""
    names = OURS, PLAIN, CORRELATED
    for workload in workloads:
        if not results.has(workload=workload):
            dem = model(workload)
            decoders = [compile_decoder(name, dem) for name in names]
            batch = BATCH if dem.num_detectors < 20_000 else BATCH // 8
            times = take_turns(decoders, workload.circuit(), batch, seconds)
            means = (f"{value:.3g}" for value in times.mean(axis=0) * 1e9 / dem.num_detectors)
            results.add(
                workload=workload,
                d=workload.distance,
                p=workload.p,
                **dict(zip(names, means, strict=True)),
                speedup=time_ratio(times[:, 0], times[:, 2]),
            )


def whole_collect(results: Results, small: bool) -> None:
    """CPU time of sinter's worker, with its start, its sampling and the decoder's planning."""
    workload, shots = (surface(3, 0.001), 100) if small else (surface(11, 0.001), 3_000_000)
    task = sinter.Task(circuit=workload.circuit())
    if results.has(workload=workload):
        return
    seconds = np.zeros((1 if small else 3, 2))
    for turn, k in np.ndindex(seconds.shape):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        sinter.collect(
            num_workers=1,
            tasks=[task],
            decoders=[(OURS, PLAIN)[k]],
            custom_decoders=stim_rg.sinter_decoders(),
            max_shots=shots,
        )
        seconds[turn, k] = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before + 1e-9
    results.add(workload=workload, shots=shots, peer=PLAIN, speedup=time_ratio(*seconds.T))


def plot(noises: Results) -> Figure:
    distances = sorted({int(row["d"]) for row in noises.rows})
    figure = Figure(figsize=(4.6 * len(distances), 3.6), layout="constrained")
    for axes, d in zip(
        figure.subplots(1, len(distances), squeeze=False)[0], distances, strict=True
    ):
        for name, colour in (OURS, "C3"), (PLAIN, "0.6"), (CORRELATED, "0.1"):
            points = [(row["p"], row[name]) for row in noises.rows if int(row["d"]) == d]
            axes.loglog(*np.array(points, float).T, "o-", markersize=3, color=colour, label=name)
        axes.set_xticks([1e-4, 1e-3, 1e-2], ["0.01%", "0.1%", "1%"])
        axes.set(xlabel="circuit noise", ylabel="ns per detector and shot", title=f"surface, d={d}")
        axes.grid(alpha=0.3, which="both")
        axes.legend(fontsize=8)
    return figure


def main() -> None:
    args = arguments(__doc__, parts=["targets", "noise", "collect"], paths="circuits")
    use_one_core()
    for part in args.parts:
        results, seconds = Results(f"ensemble_{part}", args.out), 0 if args.small else 1.5
        if part == "targets":
            targets(results, args.circuits, args.small)
        elif part == "noise":
            distances, noises = ([3], NOISES[:2]) if args.small else ([11, 15], NOISES)
            curve(results, [surface(d, p) for d in distances for p in noises], seconds)
            plot(results).savefig(args.figures / "noise.png", dpi=90)
        else:
            whole_collect(results, args.small)
        results.print_table()


if __name__ == "__main__":
    main()
