"""The stage that spares small models from decoding the same shot twice, in any batch."""

from __future__ import annotations

import threading
from typing import NamedTuple

import numpy as np

from stim_rg.simd.forks import reset_after_fork
from stim_rg.simd.jit import inlined, kernel
from stim_rg.stages.engine import Batch
from stim_rg.stages.verdict import Verdict

FAULTS_WITH_REPEATS = 4
"""With more faults than this in a mean shot, too few shots come again."""
_MOST_BYTES, _MOST_ROWS, _MOST_TOLERANCES = 2**24, 2**19, 3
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
        verdict, places, missed = batch.verdict, np.empty_like(shots), np.empty_like(shots)
        with self._lock:
            answers = self._answers.get(batch.tolerance) or self._allocate(batch)
            count = recall(answers, batch.packed, _said(verdict), missed, places)
        missed, places = missed[:count], places[:count]
        packed = batch.packed[missed]

        def remember() -> None:
            if not verdict.impossible.any():
                with self._lock:
                    store(answers, places, packed, missed, _said(verdict))

        batch.afterwards += [remember] * bool(count)
        return missed

    def warm_up(self, batch: Batch) -> None:
        answers, none, verdict = self._allocate(batch), np.arange(0), batch.verdict
        recall(answers, batch.packed[:0], _said(verdict), none, none)
        store(answers, none, batch.packed, none, _said(verdict))

    def _allocate(self, batch: Batch) -> Answers:
        size, observables = batch.packed.shape[1], batch.verdict.flips.shape[1]
        rows = min(1 << (_MOST_BYTES // (size + 9 * observables + 9) >> 1).bit_length(), _MOST_ROWS)
        columns = (size, np.uint8), (observables, bool), (observables, float)
        arrays = [np.zeros((rows, k), kind) for k, kind in columns]
        answers = Answers._make([np.zeros(rows, bool), *arrays, np.zeros(rows)])
        kept = [*self._answers.items()][1 - _MOST_TOLERANCES :]
        self._answers = dict([*kept, (batch.tolerance, answers)])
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
    (flips, doubt, all_right), count = said, 0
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
        missed[count], places[count] = shot, place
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
