"""What `learn_noise` gains on shots that the fit has not seen, and what it costs.

`--data` takes folders of recorded shots as hardware.py does, and `--circuits` further circuits.
"""

from __future__ import annotations

import pathlib
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import stim

import stim_rg
from benchmarks.accuracy.hardware import MODELS, REFERENCE, read_bits
from benchmarks.common.harness import (
    CORRELATED,
    Results,
    Workload,
    arguments,
    compile_decoder,
    model,
    paired_ratio,
    use_one_core,
)
from benchmarks.models.devices import equal_probabilities, uneven_device
from stim_rg.io.model_files import read_model

SEED = 32_001


class Trial(NamedTuple):
    name: str
    start_name: str
    start: stim.DetectorErrorModel
    reference: stim.DetectorErrorModel
    """This is the true model, or the device's calibrated one."""
    training: np.ndarray
    shots: np.ndarray
    actual: np.ndarray
    stored: np.ndarray | None = None
    """These are another decoder's answers."""


def recorded(folder: pathlib.Path) -> Iterator[Trial]:
    """Fit the even shots, and test on the odd ones."""
    dem = read_model(next(folder / name for name in MODELS if (folder / name).exists()))
    shots = read_bits(folder / "detection_events.b8", dem.num_detectors)
    actual = read_bits(folder / "obs_flips_actual.01", dem.num_observables)[1::2]
    path = folder / f"obs_flips_predicted_by_{REFERENCE}.01"
    stored = read_bits(path, dem.num_observables)[1::2] if path.exists() else None
    for name, start in ("equal", equal_probabilities(dem)), ("calibrated", dem):
        yield Trial(folder.name, name, start, dem, shots[::2], shots[1::2].copy(), actual, stored)


def simulated(name: str, nominal: stim.DetectorErrorModel, shrink: int) -> Iterator[Trial]:
    for spread, count in (1, 40_000), (0, 1000), (0, 100_000):
        device = uneven_device(nominal, spread, SEED)
        sampler = device.compile_sampler(seed=SEED)
        training, _, _ = sampler.sample(count // shrink, bit_packed=True)
        shots, actual, _ = sampler.sample(200_000 // shrink, bit_packed=True)
        yield Trial(name, "nominal" if spread else "true", nominal, device, training, shots, actual)


def mistakes(decoder: str, dem: stim.DetectorErrorModel, trial: Trial) -> np.ndarray:
    return (compile_decoder(decoder, dem)(trial.shots) != trial.actual).any(axis=1)


def measure(trial: Trial) -> dict[str, object]:
    # This loads the kernels.
    stim_rg.learn_noise(trial.start, trial.training[:16], bit_packed_shots=True)
    started = time.perf_counter()
    learnt = stim_rg.learn_noise(trial.start, trial.training, bit_packed_shots=True, seed=SEED)
    seconds = time.perf_counter() - started
    decode = compile_decoder("rg-ensemble", trial.reference)
    started = time.perf_counter()
    decode(trial.training)
    decoding = time.perf_counter() - started

    wrong = mistakes("rg-ensemble", learnt, trial)
    reference = mistakes("rg-ensemble", trial.reference, trial)
    is_right_start = trial.start_name in ("true", "calibrated")
    before = reference if is_right_start else mistakes("rg-ensemble", trial.start, trial)
    row = {
        "before": int(before.sum()),
        "learnt": int(wrong.sum()),
        "reference": int(reference.sum()),
        "learnt / reference": paired_ratio(wrong, reference, 3),
        "learnt / tensor network": "",
        "correlated PyMatching, learnt / before": "",
        "seconds": f"{seconds:.2g}",
        "over decoding": f"{seconds / decoding:.2g}",
    }
    if trial.stored is not None:
        row["learnt / tensor network"] = paired_ratio(
            wrong, (trial.stored != trial.actual).any(axis=1), 3
        )
    if trial.stored is not None or trial.name.startswith("surface"):
        pair = [mistakes(CORRELATED, dem, trial) for dem in (learnt, trial.start)]
        row["correlated PyMatching, learnt / before"] = paired_ratio(*pair)
    return row


def main() -> None:
    circuits = {"--circuits": {"nargs": "+", "type": pathlib.Path, "default": []}}
    args = arguments(__doc__, paths="data", flags=circuits)
    use_one_core()
    results = Results("learning", args.out)
    shrink = 100 if args.small else 1
    folders = [
        path.parent for top in args.data for path in sorted(top.rglob("detection_events.b8"))
    ]
    surface = Workload("surface", "circuit", 3 if args.small else 5, 0.004)
    groups = [recorded(folder) for folder in folders]
    groups.append(simulated(str(surface), model(surface), shrink))
    groups += [simulated(path.stem, read_model(path), shrink) for path in args.circuits]
    for trial in (trial for group in groups for trial in group):
        key = {"experiment": trial.name, "start": trial.start_name, "shots": len(trial.training)}
        if not results.has(**key):
            results.add(**key, **measure(trial))
    results.print_table()


if __name__ == "__main__":
    main()
