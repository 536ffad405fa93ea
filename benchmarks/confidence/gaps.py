"""Complementary gaps: their accuracy, their calibration, their use for discards, and their time.

`--checkout` adds another release to the discards and the times. `--circuits` takes the checkouts
that docs/comparisons.md names, and adds some of their circuits to the calibration and the times.
"""

from __future__ import annotations

import argparse
import contextlib
import functools
import itertools
import pathlib
import time
from collections.abc import Callable, Iterator

import numpy as np
import pymatching
import stim
from matplotlib.figure import Figure

import stim_rg
from benchmarks.common.harness import (
    Results,
    Workload,
    arguments,
    take_turns,
    time_ratio,
    use_one_core,
)
from benchmarks.common.other_release import OtherDecoder
from benchmarks.common.published import find_circuits
from benchmarks.models.block_circuits import bicycle, joined_blocks
from benchmarks.models.exact_sums import exact_gaps, one_basis_model
from benchmarks.models.other_codes import flat_triangle, triangular_colour_code
from stim_rg.methods.trellis.stage import TrellisGaps
from stim_rg.model.conversion import model_of

BIN_EDGES = -np.inf, 10, 20, 30, 40, 50, 60, np.inf
DISCARDS = 0, 0.001, 0.01, 0.1
CURVE = np.geomspace(1e-4, 0.3, 15)
BATCH = 20_000

Scorer = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""A scorer maps packed shots to predictions, and to scores that are higher for surer shots."""


def surface(d: int, p: float) -> stim.Circuit:
    return Workload("surface", "circuit", d, p).circuit()


def ensemble(dem: stim.DetectorErrorModel) -> stim_rg.CompiledRGDecoder:
    return stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)


def our_gaps(decoder: stim_rg.CompiledRGDecoder) -> Scorer:
    return functools.partial(decoder.decode_batch, bit_packed_shots=True, return_gaps=True)


def two_matchings(dem: stim.DetectorErrorModel) -> Scorer:
    """Turn the observable into a detector, and match once with each of its values."""
    count = dem.num_detectors
    lines = str(dem.flattened()).replace("logical_observable", "#").replace("L0", f"D{count}")
    matching = pymatching.Matching.from_detector_error_model(stim.DetectorErrorModel(lines))
    options = {"bit_packed_shots": True, "return_weights": True}

    def score(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        shots = np.pad(packed, [(0, 0), (0, count // 8 + 1 - packed.shape[1])])
        unflipped = matching.decode_batch(shots, **options)[1]
        shots[:, count // 8] ^= 1 << count % 8
        excess = (matching.decode_batch(shots, **options)[1] - unflipped)[:, None]
        return excess < 0, abs(excess)

    return score


def three_matchings(dem: stim.DetectorErrorModel) -> Scorer:
    """Predict by correlated matching, and rank the shots by the gap of two plain matchings.

    Two correlated matchings do worse, since each reweights the edges in its own way.
    """
    plain = two_matchings(dem)
    correlated = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)

    def score(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        flips = correlated.decode_batch(packed, bit_packed_shots=True, enable_correlations=True)
        plain_flips, gaps = plain(packed)
        return flips, np.where(flips == plain_flips, gaps, -gaps)

    return score


def scored(
    scorer: Scorer, circuit: stim.Circuit, shots: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return whether each prediction is wrong, and its score."""
    sampler = circuit.compile_detector_sampler(seed=seed)
    wrong, scores = [], []
    for _ in range(-(-shots // BATCH)):
        events, actual = sampler.sample(min(shots, BATCH), separate_observables=True)
        flips, score = scorer(np.packbits(events, axis=1, bitorder="little"))
        wrong.append(flips != actual)
        scores.append(score.reshape(len(events), -1))
    return np.vstack(wrong), np.vstack(scores)


def measure_exact(args: argparse.Namespace) -> None:
    def repetition(d: int, rounds: int, p: float) -> stim.DetectorErrorModel:
        noise = {"before_round_data_depolarization": p, "before_measure_flip_probability": p}
        task = "repetition_code:memory"
        return model_of(stim.Circuit.generated(task, distance=d, rounds=rounds, **noise))

    models = {
        "surface, circuit 0.2%, d=5": lambda: model_of(surface(5, 0.002)),
        "surface, circuit 0.001%, d=5": lambda: model_of(surface(5, 1e-5)),
        "repetition, phenomenological 1%, d=13": lambda: repetition(13, 13, 0.01),
        "repetition, phenomenological 6%, d=23": lambda: repetition(23, 8, 0.06),
        "colour, circuit 0.1%, d=5": lambda: model_of(triangular_colour_code(5, 0.001)),
        "colour, 1.5% bit flips, d=15": lambda: flat_triangle(15, 1, 0.015),
        "colour, 5% bit flips, d=15": lambda: flat_triangle(15, 1, 0.05),
    }
    results = Results("gaps_exact", args.out)
    for name, build in itertools.islice(models.items(), 1 if args.small else None):
        if results.has(model=name):
            continue
        dem = one_basis_model(build())
        shots = dem.compile_sampler(seed=80_001).sample(20 if args.small else 500)[0]
        flips, gaps = ensemble(dem).decode_batch(shots, return_gaps=True)
        exact = exact_gaps(dem, shots) * np.where(flips[:, 0], -1, 1)
        shares = {f"within {k} dB": f"{np.mean(abs(gaps[:, 0] - exact) < k):.0%}" for k in (1, 3)}
        results.add(model=name, shots=len(shots), median=f"{np.median(exact):.0f} dB", **shares)
    results.print_table()


def sampled_cases(args: argparse.Namespace) -> Iterator[tuple[str, stim.Circuit, int]]:
    yield "surface, 0.2%, d=5", surface(5, 0.002), 2000 if args.small else 4_000_000
    if not args.small:
        yield "surface, 0.3%, d=7", surface(7, 0.003), 1_000_000
        yield "toric, 0.3%, d=5", Workload("toric", "circuit", 5, 0.003).circuit(), 600_000
        yield "colour, 0.2%, d=5", triangular_colour_code(5, 0.002), 1_000_000


def measure_calibration(args: argparse.Namespace) -> None:
    results = Results("gaps_calibration", args.out)
    published = find_circuits(args.circuits, ["superdense_d5_p001", "cultivation_d3_d9"])
    files = ((name, circuit, 100_000) for name, circuit in published.items())
    for name, circuit, shots in itertools.chain(sampled_cases(args), files):
        if results.has(circuit=name):
            continue
        wrong, gaps = scored(our_gaps(ensemble(model_of(circuit))), circuit, shots, seed=80_002)
        predicted = 1 / (1 + 10 ** (gaps / 10))
        bins = {}
        for low, high in itertools.pairwise(BIN_EDGES):
            is_inside = (low <= gaps) & (gaps < high)
            counts = f"{wrong[is_inside].sum()} / {predicted[is_inside].sum():.1f}"
            bins[f"from {max(low, 0):g} dB"] = counts
        results.add(circuit=name, shots=shots, **bins)
    results.print_table()


def measure_discards(args: argparse.Namespace) -> None:
    results = Results("gaps_discards", args.out)
    for name, circuit, shots in sampled_cases(args):
        dem = model_of(circuit)
        with contextlib.ExitStack() as stack:
            scorers = {"rg-ensemble": our_gaps(ensemble(dem))}
            if name.startswith("surface"):
                scorers["two matchings"] = two_matchings(dem)
                scorers["those with correlated matching"] = three_matchings(dem)
            if args.checkout:
                other = stack.enter_context(OtherDecoder(args.checkout, dem))
                options = {"bit_packed_shots": True, "return_confidence": True}
                scorers["other release"] = functools.partial(other, **options)
            for decoder, scorer in scorers.items():
                if results.has(circuit=name, decoder=decoder):
                    continue
                wrong, scores = scored(scorer, circuit, shots, seed=80_003)
                is_failure = wrong.any(axis=1)[np.argsort(scores.min(axis=1), kind="stable")]
                left = {
                    f"{100 * share:.3g}%": is_failure[int(share * shots) :].sum()
                    for share in (*DISCARDS, *CURVE)
                }
                results.add(circuit=name, decoder=decoder, shots=shots, **left)
    plot_discards(results).savefig(args.figures / "gaps.png", dpi=90)


def plot_discards(results: Results) -> Figure:
    rows = [row for row in results.rows if row["circuit"].startswith("surface")]
    names = list(dict.fromkeys(row["circuit"] for row in rows))
    figure = Figure(figsize=(4.6 * len(names), 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        for row in rows:
            if row["circuit"] == name and row["decoder"] != "other release":
                left = np.array([int(row[f"{100 * share:.3g}%"]) for share in CURVE])
                kept = int(row["shots"]) * (1 - CURVE)
                shown = left > 0
                rates, errors = (left / kept)[shown], (np.sqrt(left) / kept)[shown]
                axes.errorbar(100 * CURVE[shown], rates, errors, label=row["decoder"], marker=".")
        axes.set(title=name, xscale="log", yscale="log")
        axes.set(xlabel="shots discarded (%)", ylabel="failures for each kept shot")
        axes.legend()
    return figure


def measure_time(args: argparse.Namespace) -> None:
    use_one_core()
    circuits = {f"surface, 0.1%, d={d}": surface(d, 0.001) for d in (7, 9, 11, 13, 15)}
    circuits["toric, 0.1%, d=8"] = Workload("toric", "circuit", 8, 0.001).circuit()
    circuits["colour, 0.1%, d=7"] = triangular_colour_code(7, 0.001)
    circuits["bicycle 72, 0.1%"] = joined_blocks(bicycle(72), 1, 6, 0.001)
    published = ["superdense_d7_p001", "bicycle_72_p001", "bicycle_144_p001"]
    circuits |= find_circuits(args.circuits, published)
    results = Results("gaps_time", args.out)
    for name, circuit in itertools.islice(circuits.items(), 1 if args.small else None):
        if results.has(circuit=name):
            continue
        dem = model_of(circuit)
        decoder = ensemble(dem)
        start = time.perf_counter()
        plan = decoder._engine.stages_of(TrellisGaps)[0].plan
        planning = time.perf_counter() - start
        calls = [functools.partial(decoder.decode_batch, bit_packed_shots=True), our_gaps(decoder)]
        is_surface = name.startswith("surface,")
        if is_surface:
            calls.append(two_matchings(dem))
        batch = 8192 if is_surface and not args.small else 1024
        # These shots load the kernels for hard shots, which a short turn might not reach.
        calls[1](circuit.compile_detector_sampler(seed=0).sample(batch, bit_packed=True))
        turns = take_turns(calls, circuit, batch, seconds=0 if args.small else 3).T
        row = {
            "transitions": plan.transitions,
            "coverage": f"{plan.coverage:.0%}",
            "planning": f"{planning:.1f} s",
            "gap": f"{1e6 * turns[1].mean():.3g} µs",
            "over a prediction": time_ratio(turns[0], turns[1]),
            "two matchings over it": time_ratio(turns[1], turns[2]) if is_surface else "",
        }
        row["prediction over other release"] = ""
        if args.checkout:
            row["prediction over other release"] = _beside(args.checkout, decoder, circuit, batch)
        results.add(circuit=name, **row)
    results.print_table()


def _beside(
    checkout: pathlib.Path, decoder: stim_rg.CompiledRGDecoder, circuit: stim.Circuit, batch: int
) -> str:
    """Return the time of our predictions over that of another release, on the same shots."""
    sampler = circuit.compile_detector_sampler(seed=80_004)
    turns = []
    with OtherDecoder(checkout, model_of(circuit)) as other:
        while len(turns) < 4 or np.sum(turns[1:]) < 2:
            shots = sampler.sample(batch, bit_packed=True)
            other(shots, bit_packed_shots=True)
            start = time.perf_counter()
            decoder.decode_batch(shots, bit_packed_shots=True)
            turns.append((other.seconds, time.perf_counter() - start))
    return time_ratio(*np.transpose(turns[1:]))


PARTS = {
    "exact": measure_exact,
    "calibration": measure_calibration,
    "discards": measure_discards,
    "time": measure_time,
}


def main() -> None:
    flags = {"--checkout": {"type": pathlib.Path}}
    args = arguments(__doc__, list(PARTS), paths="circuits", flags=flags)
    for part in args.parts:
        PARTS[part](args)


if __name__ == "__main__":
    main()
