"""Gaussian readout: the gain over hard readout, and the cost of per-shot probabilities."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
import pymatching
import stim
from scipy import special, stats

import stim_rg
from benchmarks.common.harness import Results, arguments, paired_ratio, use_one_core

P, MISREAD, SEED = 0.005, 0.03, 60_001
CASES = [(5, 4000), (7, 1500)]
"""Each case has a distance, and the shots for which a model is built. Ours gets ten times more."""


def analog_shots(d: int, count: int, p: float = P, misread: float = MISREAD) -> tuple:
    """Return the model, its readout errors, and the shots' events, observables and confidences."""
    gates = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=d,
        rounds=d,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        after_reset_flip_probability=p,
    )
    text = str(gates).replace("MR ", f"MR({misread}) ").replace("\nM ", f"\nM({misread}) ")
    sigma, results = 1 / stats.norm.isf(misread), gates.compile_sampler(seed=SEED).sample(count)
    signal = np.random.default_rng(SEED).normal(2.0 * results - 1, sigma)
    converter = gates.compile_m2d_converter()
    shots, actual = converter.convert(measurements=signal > 0, separate_observables=True)
    failure_probabilities = special.expit(-2 * abs(signal) / sigma**2)
    return *stim_rg.readout_errors(stim.Circuit(text)), shots, actual, failure_probabilities


def rebuilder(dem: stim.DetectorErrorModel, count: int) -> Callable:
    """Produces copies of a model with other probabilities for its first errors."""
    targets, rest = [str(error).partition(")")[2] for error in dem[:count]], dem[count:]

    def rebuilt(row: np.ndarray) -> stim.DetectorErrorModel:
        lines = (f"error({p}){t}" for p, t in zip(row.tolist(), targets, strict=True))
        return stim.DetectorErrorModel("\n".join(lines)) + rest

    return rebuilt


def timed(function: Callable, *args: object, **named: object) -> tuple[np.ndarray, float]:
    start = time.perf_counter()
    answer = function(*args, **named)
    return answer, (time.perf_counter() - start) / len(answer)


def measure(d: int, few: int) -> dict:
    dem, indices, shots, actual, failure_probabilities = analog_shots(d, 10 * few)
    ours = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
    rebuilt = rebuilder(dem, len(indices))

    def soft(method: Callable, count: int) -> np.ndarray:
        return method(
            shots[:count], error_indices=indices, error_probabilities=failure_probabilities[:count]
        )

    def matching(k: int) -> np.ndarray:
        graph = pymatching.Matching.from_detector_error_model(
            rebuilt(failure_probabilities[k]), enable_correlations=True
        )
        return graph.decode(shots[k], enable_correlations=True)

    soft(ours.flip_probabilities, 16), ours.flip_probabilities(shots[:16])
    answers, seconds = timed(soft, ours.decode_batch, len(shots))
    theirs, their_seconds = timed(lambda: np.array([matching(k) for k in range(few)]))
    varying, steady = (
        timed(soft, ours.flip_probabilities, few)[1],
        timed(ours.flip_probabilities, shots[:few])[1],
    )
    wrong = (answers != actual)[:, 0]
    return {
        "shots": len(shots),
        "mistakes / hard readout": paired_ratio(wrong, (ours.decode_batch(shots) != actual)[:, 0]),
        "shots for matching": few,
        "mistakes / correlated, rebuilt": paired_ratio(wrong[:few], (theirs != actual[:few])[:, 0]),
        "speedup": f"{their_seconds / seconds:.3g}",
        "time / own full pass": f"{varying / steady:.2f}",
    }


def main() -> None:
    args = arguments(__doc__)
    use_one_core()
    results = Results("analog", args.out)
    for d, few in [(3, 20)] if args.small else CASES:
        if not results.has(d=d):
            results.add(d=d, **measure(d, few))
    results.print_table()


if __name__ == "__main__":
    main()
