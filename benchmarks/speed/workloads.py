"""Speed beyond plain memories: other graphs, hyperedges at low noise, and planning.

`--surgery` takes lattice-surgery circuits, such as those of `benchmarks/models/tqec_circuits.py`.
The part `release` needs `--checkout`, with another release, and `--circuits`, with Tesseract's
repository. Use an idle machine.
"""

from __future__ import annotations

import argparse
import functools
import pathlib
import time
from collections.abc import Callable, Iterator

import numpy as np
import pymatching
import stim

from benchmarks.accuracy.beside_matching import HARD_CASES
from benchmarks.common.harness import (
    CORRELATED,
    Results,
    Workload,
    arguments,
    compile_decoder,
    model,
    paired_ratio,
    time_ratio,
    use_one_core,
)
from benchmarks.common.other_release import OtherDecoder
from benchmarks.common.published import find_circuits
from benchmarks.models.hard_models import lost_atoms, repetition_code
from benchmarks.speed.latency import compiled, seconds_of
from stim_rg.model.conversion import model_of

SEED = 45_001
BATCH = 1024
LEAST_TURNS = 4
OF_THE_RELEASE = {
    "bicycle_72_p001": 20,
    "bicycle_144_p001": 10,
    "superdense_d7_p001": 30,
    "superdense_d7_p002": 40,
}
"""Each circuit has its seconds here."""
Timed = Callable[[np.ndarray], tuple[np.ndarray, float]]


def timed(decoder: str, dem: stim.DetectorErrorModel) -> Timed:
    decode = compile_decoder(decoder, dem)

    def call(shots: np.ndarray) -> tuple[np.ndarray, float]:
        start = time.perf_counter()
        return decode(shots), time.perf_counter() - start

    return call


def side_by_side(dem: stim.DetectorErrorModel, other: Timed, seconds: float) -> dict[str, object]:
    """Decode the same batches in turns, of which the first only warms up."""
    decoders = timed("rg-ensemble", dem), other
    sampler = dem.compile_sampler(seed=SEED)
    wrong = []
    times = []
    while len(times) <= LEAST_TURNS or np.sum(times[1:]) < seconds:
        shots, actual, _ = sampler.sample(BATCH if seconds else 16, bit_packed=True)
        answers = [decode(shots) for decode in decoders]
        wrong.append([(predicted != actual).any(axis=1) for predicted, _ in answers])
        times.append([each for _, each in answers])
    ours, theirs = np.hstack(wrong)
    return {
        "shots": len(ours),
        "microseconds": f"{1e6 * np.mean(times[1:], axis=0)[0] / len(shots):.3g}",
        "speedup": time_ratio(*np.transpose(times[1:])),
        "mistakes": ours.sum(),
        "ratio_of_mistakes": paired_ratio(ours, theirs),
    }


def graph_cases(
    files: list[pathlib.Path],
) -> Iterator[tuple[str, Callable[[], stim.DetectorErrorModel]]]:
    for name, (make, sizes) in HARD_CASES.items():
        for d in sizes:
            yield f"{name}, d={d}", functools.partial(make, d)
    for d, p in (5, 0.001), (8, 0.007), (16, 0.007):
        workload = Workload("toric", "circuit", d, p)
        yield str(workload), functools.partial(model, workload)
    for d, rounds, bursts in (11, 1000, 0), (29, 1000, 0), (29, 1000, 1e-4):
        name = f"repetition code, 1%, d={d}, {rounds} rounds" + ", bursts" * bool(bursts)
        yield name, functools.partial(repetition_code, d, rounds, 0.01, bursts)
    for path in files:
        yield path.stem, lambda path=path: model_of(stim.Circuit(path.read_text()))


def graphs(results: Results, args: argparse.Namespace) -> None:
    """Compare with correlated PyMatching."""
    for name, make in list(graph_cases(args.surgery))[: 1 if args.small else None]:
        if not results.has(model=name):
            dem = make()
            seconds = 0 if args.small else 3
            results.add(model=name, **side_by_side(dem, timed(CORRELATED, dem), seconds))


def release(results: Results, args: argparse.Namespace) -> None:
    """Compare with the same decoder of another release, in decoding and in planning."""
    if not args.checkout:
        return
    circuits = find_circuits(args.circuits, OF_THE_RELEASE)
    cases = {name: (circuit, OF_THE_RELEASE[name]) for name, circuit in circuits.items()}
    for d, p in (5, 0.001), (7, 0.001), (5, 0.005), (7, 0.005), (9, 0.008), (11, 0.005):
        workload = Workload("surface", "circuit", d, p)
        cases[str(workload)] = workload.circuit(), 10
    cases |= {path.stem: (stim.Circuit(path.read_text()), 20) for path in args.surgery}
    models = {name: (model_of(circuit), seconds) for name, (circuit, seconds) in cases.items()}
    for name in "X and Z joined along a seam, 0.6%", "three yoked patches, 1.5%":
        models[f"{name}, d=5"] = HARD_CASES[name][0](5), 15
    for name, (dem, seconds) in models.items():
        if results.has(model=name):
            continue
        with OtherDecoder(args.checkout, dem) as other:

            def call(shots: np.ndarray) -> tuple[np.ndarray, float]:
                predicted = other(shots, bit_packed_shots=True, bit_packed_predictions=True)
                return predicted, other.seconds

            row = side_by_side(dem, call, seconds)
            planning = seconds_of(compiled, dem) / other.plan_again()
        results.add(model=name, **row, ratio_of_planning=f"{planning:.2g}")


def planning(results: Results, args: argparse.Namespace) -> None:
    """Time a new model and its one shot, as in a study whose every shot has its own circuit."""

    def ours(dem: stim.DetectorErrorModel, shot: np.ndarray) -> None:
        compiled(dem).decode(shot)

    def theirs(dem: stim.DetectorErrorModel, shot: np.ndarray) -> None:
        matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
        matching.decode(shot, enable_correlations=True)

    for lost in 0, 2:
        name = f"surface, d=5, 0.3%, {lost} atoms lost"
        if results.has(model=name):
            continue
        turns = []
        for seed in range(3 if args.small else 120):
            dem = lost_atoms(5, 0.003, lost, seed)
            shot = dem.compile_sampler(seed=seed).sample(1)[0][0]
            turns.append([seconds_of(call, dem, shot) for call in (ours, theirs)])
        # The first models load the kernels.
        own, other = np.transpose(turns[len(turns) // 6 :])
        results.add(
            model=name,
            median_milliseconds=f"{1e3 * np.median(own):.0f}",
            ratio_of_medians=f"{np.median(own) / np.median(other):.1f}",
            ratio_of_means=time_ratio(other, own),
        )


def main() -> None:
    parts = {each.__name__: each for each in (graphs, release, planning)}
    files = {"nargs": "+", "type": pathlib.Path, "default": []}
    flags = {"--checkout": {"type": pathlib.Path}, "--surgery": files}
    args = arguments(__doc__, parts=list(parts), paths="circuits", flags=flags)
    use_one_core()
    for part in args.parts:
        results = Results(f"workloads_{part}", args.out)
        parts[part](results, args)
        if results.rows:
            results.print_table()


if __name__ == "__main__":
    main()
