"""The decoder for the Z_d toric code. Stim cannot express it, so it takes arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.decoders.settings import check_count
from stim_rg.kernels.compiler.values import LANES
from stim_rg.methods.qudits.decoding import class_weights
from stim_rg.methods.qudits.plan import QuditPlan
from stim_rg.methods.qudits.program import FLOOR
from stim_rg.model.limits import MAX_WORKSPACE_BYTES

_BYTES_PER_TERM = 400
"""Planning takes this much memory for each term, and the largest tables have d ** 5 terms."""


class QuditToricDecoder:
    """The RG of arXiv:1304.6100 for charges that add modulo d, on a torus.

    Each site has a current into it along each of the axes (time, y, x), from the site before. Its
    charge is what flows in, less what flows out. Space closes on itself. Time does not, so nothing
    flows into the first round or out of the last, and a single round has perfect measurements.

    Args:
        shape: The number of sites along (time, y, x).
        probabilities: Of the d values of a current. Either [value] for all faces, or anything that
            broadcasts to [time, y, x, axis, value].

    Raises:
        ValueError: The shape or the probabilities are wrong, or the tables would be too large.

    Examples:
        >>> import stim_rg
        >>> stim_rg.QuditToricDecoder((1, 4, 4), [0.9, 0.05, 0.05]).dimension
        3
    """

    def __init__(self, shape: Sequence[int], probabilities: ArrayLike) -> None:
        self._set_up(shape, probabilities)

    def __getstate__(self) -> dict[str, Any]:
        return {"shape": self.shape, "probabilities": self._probabilities}

    def __setstate__(self, state: dict[str, Any]) -> None:
        probabilities = state["probabilities"] if "probabilities" in state else _of_0_3_0(state)
        self._set_up(state["shape"], probabilities)

    def decode_batch(self, charges: ArrayLike) -> np.ndarray:
        """Finds the likeliest class of each shot.

        Args:
            charges: Integers [shot, time, y, x], from 0 to d - 1.

        Returns:
            [shot, 2]: the total currents into y = 0, and into x = 0.

        Raises:
            ValueError: The shape or a value is wrong, or no currents give a shot's charges.

        Examples:
            >>> import stim_rg
            >>> decoder = stim_rg.QuditToricDecoder((1, 4, 4), [0.9, 0.05, 0.05])
            >>> charges = np.zeros((1, 1, 4, 4), int)
            >>> charges[0, 0, 2, [3, 0]] = 2, 1  # A current of 1, from x = 3 around to x = 0.
            >>> decoder.decode_batch(charges).tolist()
            [[0, 1]]
        """
        weights = self.class_probabilities(charges).reshape(-1, self.dimension**2)
        return np.column_stack(np.divmod(weights.argmax(axis=1), self.dimension))

    def class_probabilities(self, charges: ArrayLike) -> np.ndarray:
        """Estimates the probability of each class.

        Args:
            charges: Integers [shot, time, y, x], from 0 to d - 1.

        Returns:
            Floats [shot, current into y = 0, current into x = 0].

        Raises:
            ValueError: As for `decode_batch`.

        Examples:
            >>> import stim_rg
            >>> decoder = stim_rg.QuditToricDecoder((1, 4, 4), [0.9, 0.05, 0.05])
            >>> decoder.class_probabilities(np.zeros((5, 1, 4, 4), int)).shape
            (5, 3, 3)
        """
        weights = class_weights(self._plan, self._weights, self._checked(charges))
        return weights / weights.sum(axis=(1, 2), keepdims=True)

    def _set_up(self, shape: Sequence[int], probabilities: ArrayLike) -> None:
        self.shape = _checked_shape(shape)
        self._probabilities = np.array(probabilities, float)
        given = _checked_probabilities(self._probabilities, self.shape)
        self.dimension = given.shape[-1]
        _check_size(self.dimension, self.shape)

        weights = (given / given.max(axis=-1, keepdims=True)).astype(np.float32)
        weights[0, :, :, 0] = np.arange(self.dimension) == 0
        self._weights = weights + np.float32(FLOOR)
        # Where no current can cross from one round to the next, the earlier ones must be neutral.
        is_sealed = ~weights[:, :, :, 0, 1:].any(axis=(1, 2, 3))
        self._neutral = np.roll(is_sealed, -1)
        self._plan = QuditPlan(self.dimension, self.shape)
        self.class_probabilities(np.zeros((1, *self.shape), int))  # This compiles the kernel.

    def _checked(self, charges: ArrayLike) -> np.ndarray:
        array = np.asarray(charges)
        d = self.dimension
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


def _of_0_3_0(state: dict[str, Any]) -> np.ndarray:
    """Recover the probabilities from a pickle of version 0.3.0, which holds only the weights."""
    weights = (state["_weights"] - np.float32(FLOOR)).astype(float)
    # The floor can hide that a round's measurements may be wrong.
    is_sealed = np.roll(state["_neutral"], 1)
    weights[~is_sealed, :, :, 0] += 1e-30
    return weights / weights.sum(axis=-1, keepdims=True)


def _checked_shape(shape: Sequence[int]) -> tuple[int, int, int]:
    if np.shape(shape) != (3,):
        raise ValueError(f"shape must be three sizes (time, y, x), not {shape!r}.")
    times, height, width = shape
    check_count("The size along time", times, least=1)
    check_count("The size along y", height, least=2)
    check_count("The size along x", width, least=2)
    return int(times), int(height), int(width)


def _check_size(d: int, shape: tuple[int, int, int]) -> None:
    sites = math.prod(shape)
    axes = 3 if shape[0] > 1 else 2
    size = 4 * LANES * sites * (d**axes + 8 * d) + _BYTES_PER_TERM * d**5
    if size > MAX_WORKSPACE_BYTES:
        raise ValueError(
            f"Decoding d={d} on {sites:,} sites needs {size / 2**30:,.0f} GiB of memory, and "
            f"stim-rg's limit is {MAX_WORKSPACE_BYTES // 2**30} GiB. Use a smaller d or a smaller "
            "lattice."
        )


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
