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
