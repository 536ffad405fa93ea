"""Sampling the Z_d toric code under sinter. A task has no circuit, and only its metadata count."""

from __future__ import annotations

import time

import numpy as np
import sinter
from scipy import optimize, special

_SITES_AT_ONCE = 2**19


def usual_threshold(dimension: int, noise: str) -> float:
    """Estimate the threshold from the hashing bound, where the entropy is half a qudit's."""

    def excess(p: float) -> float:
        return special.entr(1 - p) - p * np.log(p / (dimension - 1)) - np.log(dimension) / 2

    bound = optimize.brentq(excess, 1e-6, 0.5)
    return bound * (0.82 if noise == "code_capacity" else 0.12 + 0.017 * min(dimension, 7))


class QuditSampler(sinter.Sampler):
    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        return _Compiled(**{key: task.json_metadata[key] for key in _Compiled.KEYS})


class _Compiled(sinter.CompiledSampler):
    KEYS = "dimension", "d", "r", "p", "noise"

    def __init__(self, dimension: int, d: int, r: int, p: float, noise: str) -> None:
        from stim_rg.decoders.notice import announce_if_asked
        from stim_rg.decoders.qudits import QuditToricDecoder

        announce_if_asked()
        misreading = p if noise == "phenomenological" else 0
        self._rates = np.array([misreading, p, p])
        shifts = np.repeat(self._rates[:, None] / (dimension - 1), dimension - 1, axis=1)
        self._decoder = QuditToricDecoder((r, d, d), np.column_stack([1 - self._rates, shifts]))
        self._rng = np.random.default_rng()
        self._most = 16 * max(_SITES_AT_ONCE // (16 * r * d * d), 1)

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        d = self._decoder.dimension
        shots = min(suggested_shots, self._most, 1024)
        happens = self._rng.random((shots, *self._decoder.shape, 3), np.float32) < self._rates
        happens[:, 0, :, :, 0] = False
        currents = np.zeros(happens.shape, np.int32)
        currents[happens] = self._rng.integers(1, d, np.count_nonzero(happens))
        wrong = self._decoder.decode_batch(charges_of(currents, d)) != class_of(currents, d)
        errors = int(wrong.any(axis=1).sum())
        return sinter.AnonTaskStats(shots=shots, errors=errors, seconds=time.monotonic() - start)


def charges_of(currents: np.ndarray, d: int) -> np.ndarray:
    """Return the charges that currents [shot, time, y, x, axis] produce."""
    by_axis = np.moveaxis(currents, 4, 0)
    net = [inward - np.roll(inward, -1, 1 + axis) for axis, inward in enumerate(by_axis)]
    return np.sum(net, axis=0) % d


def class_of(currents: np.ndarray, d: int) -> np.ndarray:
    walls = currents[:, :, 0, :, 1], currents[:, :, :, 0, 2]
    return np.column_stack([wall.sum(axis=(1, 2)) for wall in walls]) % d
