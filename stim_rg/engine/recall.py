"""The stage that spares small models from decoding the same shot twice, in any batch."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from stim_rg.compiler.jit import inlined, kernel
from stim_rg.engine.batch import Batch
from stim_rg.engine.verdict import Verdict
from stim_rg.runtime.forks import reset_after_fork

_MOST_BYTES = 2**24
_MOST_ROWS = 2**19
_MOST_TOLERANCES = 3
_SCATTER = 0x2545F4914F6CDD1D


class Answers(NamedTuple):
    """A shot has one row that it may take, and evicts what was there."""

    is_used: np.ndarray
    shots: np.ndarray
    flips: np.ndarray
    doubt: np.ndarray
    all_right: np.ndarray


class Recall:
    """It comes first, and an answer is all that the later stages said."""

    name = "recall: a shot that came before gets the same answer"

    def __init__(self) -> None:
        self.reset()
        reset_after_fork(self)

    def reset(self) -> None:
        self._answers: dict[float, Answers] = {}
        self._lock = threading.Lock()

    def judge(self, batch: Batch, shots: np.ndarray) -> np.ndarray:
        verdict = batch.verdict
        places = np.empty_like(shots)
        missed = np.empty_like(shots)
        with self._lock:
            answers = self._answers.get(batch.tolerance) or self._allocate(batch)
            count = recall(answers, batch.packed, _said(verdict), missed, places)
        missed = missed[:count]
        places = places[:count]
        packed = batch.packed[missed]

        def remember() -> None:
            if not verdict.impossible.any():
                with self._lock:
                    store(answers, places, packed, missed, _said(verdict))

        if count:
            batch.afterwards.append(remember)
        return missed

    def warm_up(self, batch: Batch) -> None:
        answers = self._allocate(batch)
        none = np.arange(0)
        verdict = batch.verdict
        recall(answers, batch.packed[:0], _said(verdict), none, none)
        store(answers, none, batch.packed, none, _said(verdict))

    def _allocate(self, batch: Batch) -> Answers:
        size = batch.packed.shape[1]
        observables = batch.verdict.flips.shape[1]
        fitting = _MOST_BYTES // (size + 9 * observables + 9)
        rows = min(1 << (fitting // 2).bit_length(), _MOST_ROWS)  # A power of two.
        answers = Answers(
            is_used=np.zeros(rows, bool),
            shots=np.zeros((rows, size), np.uint8),
            flips=np.zeros((rows, observables), bool),
            doubt=np.zeros((rows, observables)),
            all_right=np.zeros(rows),
        )
        newest = list(self._answers.items())[1 - _MOST_TOLERANCES :]
        self._answers = {**dict(newest), batch.tolerance: answers}
        return answers


def _said(verdict: Verdict) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return verdict.flips, verdict.doubt, verdict.all_right


@kernel
def recall(
    answers: Answers,
    packed: np.ndarray,
    said: tuple[np.ndarray, np.ndarray, np.ndarray],
    missed: np.ndarray,
    places: np.ndarray,
) -> int:
    """Answer the known shots. List the others with their rows, and count them."""
    flips, doubt, all_right = said
    count = 0
    for shot in range(len(packed)):
        mixed = 0
        for byte in packed[shot]:
            mixed = (mixed + byte + 1) * _SCATTER
        place = (mixed ^ mixed >> 32) * _SCATTER >> 40 & len(answers.is_used) - 1
        is_known = answers.is_used[place]
        for k in range(packed.shape[1]):
            is_known &= answers.shots[place, k] == packed[shot, k]
        if is_known:
            _copy(answers.flips[place], flips[shot])
            _copy(answers.doubt[place], doubt[shot])
            all_right[shot] = answers.all_right[place]
        missed[count] = shot
        places[count] = place
        count += not is_known
    return count


@kernel
def store(
    answers: Answers,
    places: np.ndarray,
    packed: np.ndarray,
    shots: np.ndarray,
    said: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    flips, doubt, all_right = said
    for k in range(len(shots)):
        answers.all_right[places[k]] = all_right[shots[k]]
        answers.is_used[places[k]] = True
        _copy(packed[k], answers.shots[places[k]])
        _copy(flips[shots[k]], answers.flips[places[k]])
        _copy(doubt[shots[k]], answers.doubt[places[k]])


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]
