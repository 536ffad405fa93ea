"""The cache, which spares small models from decoding the same shot twice."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.jit import entries, inlined, kernel
from stim_rg.kernels.runtime.forks import reset_after_fork
from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.predictions import Predictions

_MOST_BYTES = 2**24
_MOST_ROWS = 2**19
_SCATTER = 0x2545F4914F6CDD1D


class Answers(NamedTuple):
    """A direct-mapped table, in which a shot has one possible row and evicts what was there."""

    records: np.ndarray
    """Each row has a byte that says whether it is used, then the shot, and then its flips."""
    failure_probabilities: np.ndarray
    """Each row has a shot's failure probabilities and its confidence, if the caller reads those."""


class Cache:
    """The first stage of an engine. It stores the combined answer of all later stages."""

    name = "cache: a shot that came before gets the same answer"

    def __init__(self) -> None:
        self.reset()
        reset_after_fork(self)

    def reset(self) -> None:
        self._answers: dict[Output, Answers] = {}
        self._lock = threading.Lock()

    def decode(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        predictions = batch.predictions
        packed = np.ascontiguousarray(batch.packed)  # The kernel reads the array as flat memory.
        places = np.empty_like(shots)
        missed = np.empty_like(shots)
        with self._lock:
            answers = self._answers.get(batch.output) or self._allocate(batch)
            count = look_up(answers, packed, _said(predictions), missed, places)
        missed = missed[:count]
        places = places[:count]
        new_shots = packed[missed]

        def remember() -> None:
            if not predictions.impossible.any():
                with self._lock:
                    store(answers, places, new_shots, missed, _said(predictions))

        if count:
            batch.afterwards.append(remember)
        return missed

    def warm_up(self, batch: Batch) -> None:
        answers = self._allocate(batch)
        none = np.arange(0)
        predictions = batch.predictions
        look_up(answers, batch.packed[:0], _said(predictions), none, none)
        store(answers, none, batch.packed, none, _said(predictions))

    def _allocate(self, batch: Batch) -> Answers:
        size = batch.packed.shape[1]
        observables = batch.predictions.flips.shape[1]
        fitting = _MOST_BYTES // (size + 9 * observables + 9)
        rows = min(1 << (fitting // 2).bit_length(), _MOST_ROWS)  # This is a power of two.
        answers = Answers(
            records=np.zeros((rows, 1 + size + observables), np.uint8),
            failure_probabilities=np.zeros(
                (rows if batch.needs_probabilities else 0, observables + 1)
            ),
        )
        self._answers[batch.output] = answers
        return answers


def _said(predictions: Predictions) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return predictions.flips, predictions.failure_probability, predictions.confidence


@kernel
def look_up(
    answers: Answers,
    packed: np.ndarray,
    said: tuple[np.ndarray, np.ndarray, np.ndarray],
    missed: np.ndarray,
    places: np.ndarray,
) -> int:
    """Answer the shots that are in the cache. List the others with their rows, and count them."""
    flips, failure_probability, confidence = said
    size = packed.shape[1]
    observables = flips.shape[1]
    _find_places(packed, len(answers.records), places)
    events = entries(packed)
    records = entries(answers.records)
    count = 0
    for shot in range(len(packed)):
        place = places[shot]
        record = place * answers.records.shape[1]
        difference = records[record] ^ 1
        for k in range(size):
            difference |= records[record + 1 + k] ^ events[shot * size + k]
        if difference:
            missed[count] = shot
            places[count] = place
            count += 1
            continue
        for k in range(observables):
            flips[shot, k] = records[record + 1 + size + k]
        if len(answers.failure_probabilities):
            _copy(answers.failure_probabilities[place, :observables], failure_probability[shot])
            confidence[shot] = answers.failure_probabilities[place, observables]
    return count


@inlined
def _find_places(packed: np.ndarray, rows: int, places: np.ndarray) -> None:
    """Hash all shots before any is looked up, so that the CPU's cache misses overlap."""
    size = packed.shape[1]
    events = entries(packed)
    for shot in range(len(packed)):
        mixed = 0
        for k in range(size):
            mixed = (mixed + events[shot * size + k] + 1) * _SCATTER
        places[shot] = (mixed ^ mixed >> 32) * _SCATTER >> 40 & rows - 1


@kernel
def store(
    answers: Answers,
    places: np.ndarray,
    packed: np.ndarray,
    shots: np.ndarray,
    said: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    flips, failure_probability, confidence = said
    for k in range(len(shots)):
        record = answers.records[places[k]]
        record[0] = 1
        _copy(packed[k], record[1:])
        _copy(flips[shots[k]], record[1 + packed.shape[1] :])
        if len(answers.failure_probabilities):
            _copy(failure_probability[shots[k]], answers.failure_probabilities[places[k]])
            answers.failure_probabilities[places[k], -1] = confidence[shots[k]]


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]
