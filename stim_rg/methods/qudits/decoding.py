"""Computing the weights of the classes for a batch of charges."""

from __future__ import annotations

import math

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.methods.qudits.plan import QuditPlan


def class_weights(plan: QuditPlan, weights: np.ndarray, charges: np.ndarray) -> np.ndarray:
    """Return the class weights [shot, current into y = 0, current into x = 0].

    The `charges` are [shot, time, y, x], and the faces' `weights` are [time, y, x, axis, value].
    """
    shape = charges.shape[1:]
    d = weights.shape[-1]
    has_time = plan.sizes[0] > 1
    rows_per_site = sum(plan.sizes)
    arena = plan.allocate()
    faces = arena[plan.first_row :][: math.prod(shape) * rows_per_site]
    faces = faces.reshape(-1, rows_per_site, LANES)
    face_starts = d * np.arange(weights.size // d).reshape(*shape, 3, 1, 1)
    modulo_d = np.arange(2 * d) % d

    found = np.empty((len(charges), d, d))
    for start in range(0, len(charges), LANES):
        block = charges.take(start + np.arange(LANES), 0, mode="clip")
        # Relative to any currents that explain the charges, no site has a charge.
        values = modulo_d[_correction(block, d)[..., None, :] + np.arange(d)[:, None]]
        shifted = weights.take(face_starts + values).reshape(-1, 3 * d, LANES)
        faces[:] = shifted[:, -rows_per_site:]
        if not has_time:
            faces[:, 0] = 1
        by_lane = np.moveaxis(plan.compute_weights(arena), 2, 0)
        found[start : start + LANES] = by_lane[: len(charges) - start]
    return found


def _correction(charges: np.ndarray, d: int) -> np.ndarray:
    """Return currents [time, y, x, axis, shot] that explain the charges and wind around no axis."""
    left = np.moveaxis(charges, 0, -1).astype(np.int32, order="C")
    currents = np.zeros((*left.shape[:3], 3, left.shape[3]), np.int32)
    for axis, last in (2, np.s_[:, :, 1:]), (1, np.s_[:, 1:, -1]), (0, np.s_[1:, -1, -1]):
        passed = left.cumsum(axis=axis, dtype=np.int32)
        currents[(*last, axis)] = -np.delete(passed, -1, axis) % d
        left = passed.take(-1, axis)
    return currents
