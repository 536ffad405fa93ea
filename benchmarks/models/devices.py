"""Simulated devices, whose true rates differ from those of their nominal model."""

from __future__ import annotations

import numpy as np
import stim


def probabilities_of(dem: stim.DetectorErrorModel) -> np.ndarray:
    return np.array([step.args_copy()[0] for step in dem.flattened() if step.type == "error"])


def with_error_probabilities(
    dem: stim.DetectorErrorModel, p: np.ndarray
) -> stim.DetectorErrorModel:
    values = iter(p)
    changed = stim.DetectorErrorModel()
    for step in dem.flattened():
        if step.type == "error":
            step = stim.DemInstruction("error", [next(values)], step.targets_copy(), tag=step.tag)
        changed.append(step)
    return changed


def uneven_device(
    dem: stim.DetectorErrorModel, spread: float, seed: int
) -> stim.DetectorErrorModel:
    """Return a model in which each error is off by a log-normal factor with the mean 1."""
    p = probabilities_of(dem)
    factors = np.random.default_rng(seed).lognormal(-(spread**2) / 2, spread, len(p))
    return with_error_probabilities(dem, (p * factors).clip(max=0.3))


def equal_probabilities(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    p = probabilities_of(dem)
    return with_error_probabilities(dem, np.full(len(p), p.mean()))


def repetition_with_long_errors(extra: float) -> stim.DetectorErrorModel:
    """A d=7 repetition code, in which an error of probability `extra` spans two rounds."""
    width, rounds = 6, 10
    lines = []
    for t, x in np.ndindex(rounds, width):
        own = t * width + x
        lines.append(f"detector({x}, {t}) D{own}")
        lines += [f"error(0.02) D{own} L0"] * (x == 0)
        lines.append(f"error(0.02) D{own}" + f" D{own + 1}" * (x < width - 1))
        for delay, p in (1, 0.01), (2, extra):
            if p and t + delay < rounds:
                lines.append(f"error({p}) D{own} D{own + delay * width}")
    return stim.DetectorErrorModel("\n".join(lines))


def with_bad_couplers(
    circuit: stim.Circuit, count: int, factor: float, seed: int
) -> tuple[stim.Circuit, set[tuple[int, ...]]]:
    """Return the circuit with more noise on some random pairs of qubits, and those pairs."""
    steps = list(circuit.flattened())
    noisy = [step for step in steps if step.name == "DEPOLARIZE2"]
    pairs = sorted({(a.value, b.value) for step in noisy for a, b in step.target_groups()})
    bad = {pairs[k] for k in np.random.default_rng(seed).choice(len(pairs), count, replace=False)}
    device = stim.Circuit()
    for step in steps:
        if step.name != "DEPOLARIZE2":
            device.append(step)
            continue
        for a, b in step.target_groups():
            own = factor if (a.value, b.value) in bad else 1
            device.append(step.name, [a, b], own * step.gate_args_copy()[0])
    return device, bad
