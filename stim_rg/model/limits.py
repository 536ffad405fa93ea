"""Limits on the size of a model, which are checked before its loops are unrolled."""

from __future__ import annotations

from typing import TypeVar

import stim

MAX_DETECTORS = 2**23
MAX_STREAMED_DETECTORS = 2**39
"""This limits an experiment that is decoded in windows. The other limits count what is planned."""
MAX_OBSERVABLES = 2**16
MAX_INSTRUCTIONS = 2**26
"""This limits the errors and all other instructions together, with loops unrolled."""
TABLE_BITS = 16
"""A connected component gets a table if it has at most so many detectors and observables."""
MAX_WORKSPACE_BYTES = 16 * 2**30

_LOOPS = (stim.CircuitRepeatBlock, stim.DemRepeatBlock)
_TRIAL_REPEATS = 64
_Source = TypeVar("_Source", stim.Circuit, stim.DetectorErrorModel)
_REMEDY = "Use fewer rounds or a smaller distance."


def check_model_size(dem: stim.DetectorErrorModel, *, has_loops: bool = True) -> None:
    instructions = _unrolled_length(dem) if has_loops else len(dem)
    _check("model", instructions, MAX_INSTRUCTIONS, "errors and other instructions once unrolled")
    _check("model", dem.num_detectors, MAX_DETECTORS, "detectors")
    _check("model", dem.num_observables, MAX_OBSERVABLES, "observables")


def check_streamed_size(dem: stim.DetectorErrorModel) -> None:
    _check("model", _unrolled_length(dem), 2**20 * MAX_STREAMED_DETECTORS, "instructions")
    _check("model", dem.num_detectors, MAX_STREAMED_DETECTORS, "detectors")


def check_foldable_size(circuit: stim.Circuit) -> None:
    """Refuse a circuit whose loop Stim cannot keep, if its model would then take hours."""
    try:
        check_circuit_size(circuit)
    except ValueError:
        if (place := longest_loop(circuit)) is None:
            raise
        check_circuit_size(short := with_repeats(circuit, place, _TRIAL_REPEATS))
        if longest_loop(short.detector_error_model(approximate_disjoint_errors=True)) is None:
            raise


def longest_loop(source: _Source) -> int | None:
    return max(
        _loop_places(source), key=lambda k: _unrolled_length(source[k : k + 1]), default=None
    )


def with_repeats(source: _Source, place: int, count: int) -> _Source:
    changed = source[:place]
    changed.append(type(source[place])(count, source[place].body_copy()))
    return changed + source[place + 1 :]


def check_circuit_size(circuit: stim.Circuit) -> None:
    _check("circuit", _unrolled_length(circuit), MAX_INSTRUCTIONS, "instructions once unrolled")
    _check("circuit", circuit.num_detectors, MAX_DETECTORS, "detectors")
    _check("circuit", circuit.num_observables, MAX_OBSERVABLES, "observables")


def check_code_size(distance: int, rounds: int) -> None:
    """Refuse a memory experiment that is too large, before its circuit is written."""
    _check("experiment", distance**2 * rounds, MAX_DETECTORS, "detectors or more")


def check_workspace(size: int) -> None:
    if size > MAX_WORKSPACE_BYTES:
        raise ValueError(
            f"Decoding this model needs {size / 2**30:.1f} GiB, and stim-rg's limit is "
            f"{MAX_WORKSPACE_BYTES // 2**30} GiB. {_REMEDY} Fewer threads, or the `rg` decoder, "
            "also need less."
        )


def check_stream_size(shots: int, detectors: int, observables: int) -> None:
    """Refuse a stream that is too large, given the `detectors` of a shot that it holds."""
    size = shots * (detectors + 32 * (observables + 1))
    if size > MAX_WORKSPACE_BYTES:
        raise ValueError(
            f"A stream of {shots:,} shots needs {size / 2**30:,.0f} GiB, and stim-rg's limit is "
            f"{MAX_WORKSPACE_BYTES // 2**30} GiB. `shots` counts those that arrive side by side, "
            "so open one stream after another."
        )


def _check(subject: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(
            f"The {subject} is too large: it has {count:,} {what}, and stim-rg's limit is "
            f"{limit:,}. {_REMEDY}"
        )


def _loop_places(source: stim.Circuit | stim.DetectorErrorModel) -> list[int]:
    return [k for k, item in enumerate(source) if type(item) in _LOOPS]


def _unrolled_length(source: stim.Circuit | stim.DetectorErrorModel) -> int:
    """Count instructions, since Stim's counts wrap at 2**64 and miss that empty loops take time."""
    loops = [source[k] for k in _loop_places(source)]
    return len(source) + sum(
        loop.repeat_count * max(_unrolled_length(loop.body_copy()), 1) - 1 for loop in loops
    )
