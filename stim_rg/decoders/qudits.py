"""The decoder for the Z_d toric code. Stim cannot express it, so it takes arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.decoders.settings import check_count
from stim_rg.model.limits import MAX_WORKSPACE_BYTES
from stim_rg.qudits.plan import QuditPlan
from stim_rg.qudits.program import FLOOR
from stim_rg.simd.values import LANES

_BYTES_PER_TERM = 400
"""While the tables are made, of which the largest have d ** 5 terms."""


class QuditToricDecoder:
    """The RG of arXiv:1304.6100 for charges that add modulo d, on a torus.

    Each site has a current into it along each of the axes (time, y, x), from the site before. Its
    charge is what flows in, less what flows out. Space closes on itself. Time does not, so nothing
    flows into the first round or out of the last, and a single round has perfect measurements.

    Args:
        shape: The number of sites along (time, y, x).
        probabilities: Of the d values of a current. Either [value] for all faces, or anything that
            broadcasts to [time, y, x, axis, value].

    >>> decoder = QuditToricDecoder((1, 4, 4), [0.9, 0.05, 0.05])
    >>> charges = np.zeros((1, 1, 4, 4), int)
    >>> charges[0, 0, 2, [3, 0]] = 2, 1  # A current of 1, from x = 3 around to x = 0.
    >>> decoder.decode_batch(charges).tolist()
    [[0, 1]]
    """

    def __init__(self, shape: Sequence[int], probabilities: ArrayLike) -> None:
        if np.shape(shape) != (3,):
            raise ValueError(f"shape must be three sizes (time, y, x), not {shape!r}.")
        for name, size, least in zip(("time", "y", "x"), shape, (1, 2, 2), strict=True):
            check_count(f"The size along {name}", size, least=least)
        self.shape = times, _, _ = int(shape[0]), int(shape[1]), int(shape[2])
        given = _checked_probabilities(probabilities, self.shape)
        self.dimension = d = given.shape[-1]
        rows = math.prod(self.shape) * (d ** (2 + (times > 1)) + 8 * d)
        if (size := 4 * LANES * rows + _BYTES_PER_TERM * d**5) > MAX_WORKSPACE_BYTES:
            raise ValueError(
                f"Decoding d={d} on {math.prod(self.shape):,} sites needs {size / 2**30:,.0f} GiB "
                f"of memory, and stim-rg's limit is {MAX_WORKSPACE_BYTES // 2**30} GiB. Use a "
                "smaller d or a smaller lattice."
            )
        weights = (given / given.max(axis=-1, keepdims=True)).astype(np.float32)
        weights[0, :, :, 0] = np.arange(d) == 0
        # Where no current can cross from one round to the next, the earlier ones must be neutral.
        is_certain = ~weights[:, :, :, 0, 1:].any(axis=(1, 2, 3))
        self._neutral = np.roll(is_certain, -1)
        self._weights, self._plan = weights + np.float32(FLOOR), QuditPlan(d, self.shape)
        self.class_probabilities(np.zeros((1, *self.shape), int))  # Compiles the kernel.

    def decode_batch(self, charges: ArrayLike) -> np.ndarray:
        """The likeliest class [shot, 2]: the total currents into y = 0, and into x = 0."""
        weights = self.class_probabilities(charges).reshape(-1, self.dimension**2)
        return np.column_stack(np.divmod(weights.argmax(axis=1), self.dimension))

    def class_probabilities(self, charges: ArrayLike) -> np.ndarray:
        """From charges [shot, time, y, x] to [shot, current into y = 0, current into x = 0]."""
        shots, d, plan = self._checked(charges), self.dimension, self._plan
        found, arena = np.empty((len(shots), d, d)), plan.allocate()
        faces = arena[plan.first_row :][: math.prod(self.shape) * sum(plan.sizes)]
        places = d * np.arange(self._weights.size // d).reshape(*self.shape, 3, 1, 1)
        kept, turned = slice(3 * d - sum(plan.sizes), None), np.arange(2 * d) % d
        for start in range(0, len(shots), LANES):
            block = shots.take(start + np.arange(LANES), 0, mode="clip")
            # Relative to any currents that explain the charges, no site has a charge.
            values = turned[_explanation(block, d)[..., None, :] + np.arange(d)[:, None]]
            shifted = self._weights.take(places + values).reshape(-1, 3 * d, LANES)
            faces[:] = shifted[:, kept].reshape(-1, LANES)
            faces.reshape(len(shifted), -1, LANES)[:, : plan.sizes[0] == 1] = 1
            found[start : start + LANES] = np.moveaxis(plan.weigh(arena), 2, 0)[
                : len(shots) - start
            ]
        return found / found.sum(axis=(1, 2), keepdims=True)

    def _checked(self, charges: ArrayLike) -> np.ndarray:
        array, d = np.asarray(charges), self.dimension
        if array.shape[1:] != self.shape or array.dtype.kind not in "biu":
            raise ValueError(
                f"Charges must be integers of shape (shots, {str(self.shape)[1:]}, not "
                f"{array.dtype} of shape {array.shape}."
            )
        if (is_wrong := (array < 0) | (array >= d)).any():
            shot, *site = np.argwhere(is_wrong)[0].tolist()
            raise ValueError(
                f"Shot {shot} has the charge {array[shot, *site]} at {tuple(site)}, which is not "
                f"from 0 to {d - 1}."
            )
        totals = array.sum(axis=(2, 3), dtype=np.int64).cumsum(axis=1) % d * self._neutral
        if totals.any():
            shot, time = np.argwhere(totals)[0]
            raise ValueError(
                f"No currents can produce shot {shot}: its total charge up to time {time} is "
                f"{totals[shot, time]} modulo {d}, and must be 0."
            )
        return array


def _checked_probabilities(probabilities: ArrayLike, shape: tuple[int, int, int]) -> np.ndarray:
    given = np.asarray(probabilities, float)
    if not given.ndim or given.shape[-1] < 2:
        raise ValueError("probabilities needs one entry for each of the d values, and d >= 2.")
    if not ((given >= 0).all() and np.allclose(given.sum(axis=-1), 1, atol=1e-4)):
        raise ValueError("Each face's probabilities must be at least 0, and add up to 1.")
    try:
        return np.broadcast_to(given, (*shape, 3, given.shape[-1]))
    except ValueError:
        raise ValueError(
            f"probabilities must broadcast to {(*shape, 3, given.shape[-1])}, which the shape "
            f"{given.shape} does not."
        ) from None


def _explanation(charges: np.ndarray, d: int) -> np.ndarray:
    """Currents [time, y, x, axis, shot] that wind nowhere: along x, then y, and then time."""
    left = np.moveaxis(charges, 0, -1).astype(np.int32, order="C")
    currents = np.zeros((*left.shape[:3], 3, left.shape[3]), np.int32)
    for axis, last in (2, np.s_[:, :, 1:]), (1, np.s_[:, 1:, -1]), (0, np.s_[1:, -1, -1]):
        passed = left.cumsum(axis=axis, dtype=np.int32)
        currents[(*last, axis)] = -np.delete(passed, -1, axis) % d
        left = passed.take(-1, axis)
    return currents
