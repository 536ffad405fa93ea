"""What adding errors gains, and how well the fitted channels of a circuit find its bad gates.

`--data` takes folders of recorded shots as hardware.py does.
"""

from __future__ import annotations

import argparse

import numpy as np
import stim

import stim_rg
from benchmarks.analysis.learning import Trial, mistakes, recorded
from benchmarks.common.harness import PLAIN, Results, Workload, arguments, paired_ratio
from benchmarks.models.devices import repetition_with_long_errors, with_bad_couplers
from stim_rg.model.conversion import model_of

SEED = 33_001
OURS = "rg-ensemble"


def simulated(start: stim.DetectorErrorModel, device: stim.DetectorErrorModel, shots: int) -> Trial:
    sampler = device.compile_sampler(seed=SEED)
    training = sampler.sample(shots, bit_packed=True)[0]
    tests, actual, _ = sampler.sample(4 * shots, bit_packed=True)
    return Trial("", "", start, device, training, tests, actual)


def pair_correlation_fit(trial: Trial) -> stim.DetectorErrorModel:
    """Return the usual p_ij estimate of every pair, with the boundaries of the starting model."""
    count = trial.start.num_detectors
    signs = 1.0 - 2 * np.unpackbits(trial.training, axis=1, count=count, bitorder="little")
    mean = signs.mean(axis=0)
    pair = np.triu((1 - np.sqrt(np.outer(mean, mean) / (signs.T @ signs / len(signs)))) / 2, 1)
    pair[pair < 0.004] = 0
    alone = (1 - mean / (1 - 2 * (pair + pair.T)).prod(axis=1)) / 2
    dem = stim.DetectorErrorModel()
    for i, j in np.argwhere(pair):
        dem += stim.DetectorErrorModel(f"error({pair[i, j]}) D{i} D{j}")
    for error in trial.start:
        detectors = [each.val for each in error.targets_copy() if each.is_relative_detector_id()]
        if error.type == "error" and len(detectors) == 1:
            dem.append("error", max(alone[detectors[0]], 1e-6), error.targets_copy())
    return dem


def measure_additions(args: argparse.Namespace) -> None:
    results = Results("added_errors", args.out)
    models = map(repetition_with_long_errors, (0, 0.05))
    trials = {"repetition code": simulated(*models, 2000 if args.small else 50_000)}
    for path in sorted(path for top in args.data for path in top.rglob("detection_events.b8")):
        *_, trials[path.parent.name] = recorded(path.parent)
    for name, trial in trials.items():
        if results.has(experiment=name):
            continue
        plain, extended = (
            stim_rg.learn_noise(
                trial.start, trial.training, bit_packed_shots=True, seed=SEED, add_errors=adds
            )
            for adds in (False, True)
        )
        wrong = mistakes(OURS, extended, trial)
        if trial.name:
            reference = "the calibrated model", mistakes(OURS, trial.reference, trial)
        else:
            reference = (
                "a p_ij fit with PyMatching",
                mistakes(PLAIN, pair_correlation_fit(trial), trial),
            )
        row = {
            "added errors": extended.num_errors - plain.num_errors,
            "mistakes": wrong.sum(),
            "over learning without them": paired_ratio(wrong, mistakes(OURS, plain, trial), 3),
            "reference": reference[0],
            "over the reference": paired_ratio(wrong, reference[1], 3),
        }
        results.add(experiment=name, **row)
    results.print_table()


def measure_channels(args: argparse.Namespace) -> None:
    results = Results("fitted_channels", args.out)
    circuit = Workload("surface", "circuit", 3 if args.small else 5, 0.002).circuit()
    for seed in range(1 if args.small else 3):
        if results.has(device=seed):
            continue
        device, bad = with_bad_couplers(circuit, 8, 5, SEED + seed)
        trial = simulated(model_of(circuit), model_of(device), 2000 if args.small else 50_000)
        learnt, report = stim_rg.learn_noise(
            circuit, trial.training, bit_packed_shots=True, seed=SEED, return_report=True
        )
        gates = [each for each in report.channels if len(each.key.qubits) == 2]
        worst = sorted(gates, key=lambda each: -each.probability)[:10]
        wrong = mistakes(OURS, model_of(report.circuit), trial)
        row = {
            "bad couplers in the top ten": len(bad & {each.key.qubits for each in worst}),
            "mistakes": wrong.sum(),
            "over the learnt model": paired_ratio(wrong, mistakes(OURS, learnt, trial)),
            "over the starting model": paired_ratio(wrong, mistakes(OURS, trial.start, trial)),
        }
        results.add(device=seed, **row)
    results.print_table()


PARTS = {"additions": measure_additions, "channels": measure_channels}


def main() -> None:
    args = arguments(__doc__, list(PARTS), paths="data")
    for part in args.parts:
        PARTS[part](args)


if __name__ == "__main__":
    main()
