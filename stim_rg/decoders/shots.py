"""Checks of the shots and probabilities that callers pass."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from stim_rg.methods.exact.parity import NO_CORRECTION, ParityCheck, why_impossible
from stim_rg.methods.predictions import Predictions
from stim_rg.pipeline.engine import Engine


def checked_shots(shots: ArrayLike, detectors: int, *, bit_packed: bool) -> np.ndarray:
    """Return the shots as a 2D array of the right width, without copying them if they are one."""
    array = np.asarray(shots)
    width = (detectors + 7) // 8 if bit_packed else detectors
    if array.ndim != 2 or array.shape[1] != width:
        unit = (
            f"{width} bytes for its {detectors} detectors" if bit_packed else f"{width} detectors"
        )
        raise ValueError(
            f"Shots of this model have {unit}, so their shape must be (shots, {width}), not "
            f"{array.shape}. Check that they come from the same circuit, have no observables "
            f"appended, and are {'' if bit_packed else 'not '}bit-packed."
        )
    _check_type(array, bit_packed=bit_packed)
    return array


def checked_events(events: ArrayLike, shots: int, known: int, detectors: int | None) -> np.ndarray:
    """Return the next columns of a stream as a checked array. It already has `known` detectors."""
    array = np.asarray(events)
    if array.ndim != 2 or len(array) != shots:
        raise ValueError(
            f"The stream has {shots} shots, so the events' shape must be ({shots}, any count), not "
            f"{array.shape}."
        )
    if detectors is not None and known + array.shape[1] > detectors:
        raise ValueError(
            f"Too many detectors: the stream has {known} of the model's {detectors}, so it takes "
            f"{detectors - known} more, not {array.shape[1]}."
        )
    _check_type(array, bit_packed=False)
    _check_values(array, bit_packed=False, first_shot=0)
    return array


def _check_type(array: np.ndarray, *, bit_packed: bool) -> None:
    if array.size and array.dtype.kind not in ("iu" if bit_packed else "biuf"):
        kinds = "bytes" if bit_packed else "booleans or the numbers 0 and 1"
        raise ValueError(f"Shots must hold {kinds}, not values of type {array.dtype}.")


def _check_values(shots: np.ndarray, *, bit_packed: bool, first_shot: int) -> None:
    if shots.size and shots.dtype != (np.uint8 if bit_packed else bool):
        wrong = (shots < 0) | (shots > 255) if bit_packed else (shots != 0) & (shots != 1)
        if wrong.any():
            shot, column = np.argwhere(wrong)[0]
            raise ValueError(
                f"Shot {first_shot + shot} has the value {shots[shot, column]} in column {column}, "
                f"which is not {'a byte' if bit_packed else '0 or 1'}."
            )


def packed_copy(
    shots: np.ndarray, detectors: int, *, bit_packed: bool, first_shot: int
) -> np.ndarray:
    """Check the shots' values, and return a contiguous bit-packed copy with clear padding bits."""
    _check_values(shots, bit_packed=bit_packed, first_shot=first_shot)
    if not bit_packed:
        return np.packbits(shots.astype(bool, order="C", copy=False), axis=1, bitorder="little")
    packed = shots.astype(np.uint8, order="C")
    if detectors % 8:
        packed[:, -1] &= (1 << detectors % 8) - 1
    return packed


def refuse_impossible(
    predictions: Predictions,
    first_shot: int,
    engine: Engine | None = None,
    packed: np.ndarray | None = None,
) -> None:
    """Raise an error that names the first impossible shot, if there is one.

    The message is more specific if it is given the engine, and the shots as the engine left them.
    """
    if not predictions.impossible.any():
        return
    shot = int(np.argmax(predictions.impossible))
    reason = NO_CORRECTION
    if engine and packed is not None:
        fired = np.unpackbits(packed[shot], count=engine.model.num_detectors, bitorder="little")
        reason = why_impossible(engine.stages_of(ParityCheck), fired)
    raise ValueError(
        f"The model cannot produce shot {first_shot + shot}: {reason}. Check that the shots come "
        "from this model, and are detection events rather than measurements."
    )
