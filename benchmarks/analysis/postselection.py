"""Post-selection: the estimator against exact sums and against the gaps, and cultivation.

The last part needs `--circuit`, a magic-state cultivation circuit. `--checkout` adds the time of
another release to it.
"""

from __future__ import annotations

import argparse
import pathlib
import time
from collections.abc import Iterator

import numpy as np
import sinter
import stim

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, time_ratio, use_one_core
from benchmarks.common.other_release import OtherDecoder
from stim_rg.analysis.statistics.discard_curve import DiscardCurve
from stim_rg.io.model_files import read_circuit
from stim_rg.model.conversion import model_of
from stim_rg.model.postselection import packed_mask
from stim_rg.plots.discard_curves import plot_discard_curves


def enumerated_rates(
    dem: stim.DetectorErrorModel, decoder: sinter.Decoder, postselected: list[int]
) -> tuple[float, float]:
    """Return the exact failure rate of a kept shot and the discard rate, from all syndromes."""
    detectors = dem.num_detectors
    states = np.arange(1 << detectors + dem.num_observables)
    law = (states == 0).astype(float)
    for error in dem.flattened():
        if error.type == "error":
            mask = 0
            for target in error.targets_copy():
                if not target.is_separator():
                    mask ^= 1 << target.val + detectors * target.is_logical_observable_id()
            (p,) = error.args_copy()
            law = (1 - p) * law + p * law[states ^ mask]
    law = law.reshape(-1, 1 << detectors)

    syndromes = np.flatnonzero(law.any(axis=0))
    bits = (syndromes[:, None] >> np.arange(detectors) & 1).astype(bool)
    passes = ~bits[:, postselected].any(axis=1)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    packed = np.packbits(bits[passes], axis=1, bitorder="little")
    answers = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    is_kept = ~answers[:, 1:].any(axis=1)
    kept = syndromes[passes][is_kept]
    is_wrong = np.arange(len(law))[:, None] != answers[is_kept, 0]
    discarded = np.delete(law, kept, axis=1).sum()
    return float((law[:, kept] * is_wrong).sum() / law[:, kept].sum()), float(discarded)


def small_cases() -> Iterator[tuple[str, stim.DetectorErrorModel, sinter.Decoder, list[int]]]:
    def surface(p: float) -> stim.DetectorErrorModel:
        return model_of(Workload("surface", "circuit", 3, p, rounds=2).circuit())

    matching = sinter.BUILT_IN_DECODERS["pymatching"]
    yield "surface, d=3, 0.002%, all detectors", surface(2e-5), matching, list(range(16))
    yield "surface, d=3, 0.00001%, half of the detectors", surface(1e-7), matching, list(range(8))
    picky = stim_rg.RGDecoder("rg-ensemble", min_gap=60)
    yield "surface, d=3, 0.002%, gap of 60 dB", surface(2e-5), picky, []
    noise = {"before_round_data_depolarization": 0.002}
    colour = stim.Circuit.generated("color_code:memory_xyz", distance=5, rounds=2, **noise)
    dem = colour.detector_error_model()
    picky = stim_rg.RGDecoder("rg-ensemble", min_gap=70)
    yield "colour, d=5, 0.2%, gap of 70 dB", dem, picky, []


def measure_exact(args: argparse.Namespace) -> None:
    results = Results("postselection_exact", args.out)
    for name, dem, decoder, postselected in [next(small_cases())] if args.small else small_cases():
        if results.has(case=name):
            continue
        exact, discarded = enumerated_rates(dem, decoder, postselected)
        options = {"postselected_detectors": postselected, "max_seconds": 10}
        estimates = [
            stim_rg.estimate_failure_rate(dem, decoder, seed=seed, **options)
            for seed in range(100, 101 if args.small else 120)
        ]
        held = sum(each.low <= exact <= each.high for each in estimates)
        discard_rate = np.mean([each.discard_rate for each in estimates])
        row = {
            "exact rate": f"{exact:.2g}",
            "mean estimate over it": f"{np.mean([each.rate for each in estimates]) / exact:.2f}",
            "intervals that hold it": f"{held} of {len(estimates)}",
            "exact discard rate": f"{discarded:.2g}",
            "mean estimate over that": f"{discard_rate / discarded:.2f}",
        }
        results.add(case=name, **row)
    results.print_table()


def curve_of(task: sinter.Task, seconds: float) -> DiscardCurve:
    """Sample with gaps for so long on this core, counting the time to plan."""
    deadline = time.monotonic() + seconds
    sampler = stim_rg.GapSampler().compiled_sampler_for_task(task)
    total = sampler.sample(1024)
    while time.monotonic() < deadline:
        total += sampler.sample(8192)
    row = sinter.TaskStats(
        strong_id="",
        decoder="rg-ensemble",
        json_metadata=task.json_metadata,
        shots=total.shots,
        errors=total.errors,
        discards=total.discards,
        custom_counts=total.custom_counts,
    )
    return DiscardCurve.of(row)


def compare_at(curve: DiscardCurve, task: sinter.Task, gap: int, precision: float) -> dict:
    """Return the estimate at a cut beside what the sampled shots show and predict there."""
    cut = next(cut for cut in curve.cuts if cut.min_gap >= gap)
    decoder = stim_rg.RGDecoder("rg-ensemble", min_gap=gap - 0.5)  # The counts are rounded.
    found = stim_rg.estimate_failure_rate(
        task, decoder, seed=1, precision=precision, max_seconds=300
    )
    return {
        "discarded": f"{cut.discarded:.1%}",
        "sampled": f"{cut.errors} of {cut.kept}",
        "sampled rate": f"{cut.rate:.2g} ({cut.low:.2g} to {cut.high:.2g})",
        "predicted": f"{cut.predicted:.2g}",
        "estimated": f"{found.rate:.2g} ({found.low:.2g} to {found.high:.2g})",
        "estimated over predicted": f"{found.rate / cut.predicted:.2f}",
    }


def measure_gaps(args: argparse.Namespace) -> None:
    results = Results("postselection_gaps", args.out)
    for d, gaps in [(5, (60,))] if args.small else [(5, (60,)), (7, (60, 100)), (9, (60,))]:
        work = Workload("surface", "circuit", d, 0.001)
        if results.has(circuit=work):
            continue
        task = sinter.Task(circuit=work.circuit())
        curve = curve_of(task, 0 if args.small else 10)
        for gap in gaps:
            row = compare_at(curve, task, gap, 3 if args.small else 0.2)
            results.add(circuit=work, cut=f"{gap} dB", **row)
    results.print_table()


def cultivation_detectors(circuit: stim.Circuit) -> np.ndarray:
    """Return the detectors to post-select, which are close to those of the circuit's authors."""
    places = circuit.get_detector_coordinates().items()
    return np.array([k for k, place in places if len(place) == 3 or place[4] in (-9, 0, 4)])


def measure_cultivation(args: argparse.Namespace) -> None:
    if not args.circuit:
        return
    use_one_core()
    circuit = read_circuit(args.circuit)
    detectors = cultivation_detectors(circuit)
    times = Results("cultivation_time", args.out)
    if not times.has():
        times.add(**_time_gaps(circuit, detectors, args.checkout))
    results = Results("cultivation", args.out)
    if not results.has():
        mask = packed_mask(detectors, circuit.num_detectors)
        task = sinter.Task(circuit=circuit, postselection_mask=mask, json_metadata="cultivation")
        curve = curve_of(task, 1 if args.small else 240)
        plot_discard_curves([curve], 2e-6).savefig(args.figures / "cultivation.png", dpi=90)
        for gap in 20, 40, 55:
            results.add(cut=f"{gap} dB", **compare_at(curve, task, gap, 0.5))
    results.print_table()


def _time_gaps(circuit: stim.Circuit, detectors: np.ndarray, checkout: pathlib.Path | None) -> dict:
    dem = model_of(circuit)
    ensemble = stim_rg.RGDecoder("rg-ensemble")
    decoders = [
        ensemble.compile_decoder_for_dem(dem, postselected_detectors=own) for own in (detectors, [])
    ]
    sampler = circuit.compile_detector_sampler(seed=80_005)
    batches = [shots[~shots[:, detectors].any(axis=1)] for shots in map(sampler.sample, [6000] * 9)]
    seconds = np.zeros((3, len(batches)))
    with OtherDecoder(checkout or pathlib.Path(stim_rg.__file__).parents[1], dem) as other:
        for turn, shots in enumerate(batches):
            for row, decoder in enumerate(decoders):
                start = time.perf_counter()
                decoder.decode_batch(shots, return_confidence=True)
                seconds[row, turn] = time.perf_counter() - start
            other(shots, return_confidence=True)
            seconds[2, turn] = other.seconds
    # The first turn builds the trellises.
    masked, whole, earlier = seconds[:, 1:]
    return {
        "microseconds": f"{1e6 * masked.sum() / sum(map(len, batches[1:])):.3g}",
        "speedup from the mask": time_ratio(masked, whole),
        "speedup over the other release": time_ratio(masked, earlier) if checkout else "",
    }


PARTS = {"exact": measure_exact, "gaps": measure_gaps, "cultivation": measure_cultivation}


def main() -> None:
    flags = {"--checkout": {"type": pathlib.Path}, "--circuit": {"type": pathlib.Path}}
    args = arguments(__doc__, list(PARTS), flags=flags)
    for part in args.parts:
        PARTS[part](args)


if __name__ == "__main__":
    main()
