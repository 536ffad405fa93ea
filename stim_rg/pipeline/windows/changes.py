"""Per-shot probabilities in a long experiment, as changes to the rates of its mechanisms.

A mechanism is known by its first detector and its shape, which mean the same in every window. The
rates of its errors add up, so a change needs to know nothing about the mechanism's other errors.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.model.error_index import Located, locate
from stim_rg.model.mechanisms import Model
from stim_rg.model.rates import capped_rate, probability_of
from stim_rg.model.sets import mixed, parity_matrix
from stim_rg.model.varying import Probabilities
from stim_rg.pipeline.windows.bits import cut_bits

_LEAST_RATE = 1e-9
"""No error is ruled out in a window, since a seam's mistake may have to be explained there."""


class _Rates(NamedTuple):
    first: np.ndarray
    shot: np.ndarray
    shape: np.ndarray
    change: np.ndarray


class _Toggles(NamedTuple):
    detector: np.ndarray
    shot: np.ndarray


class Changes:
    """The changes that a caller has given, as far as later windows still need them."""

    def __init__(self) -> None:
        none = np.zeros(0, np.int64)
        self._rates = [_Rates(none, none, none, np.zeros(0))]
        self._toggles = [_Toggles(none, none)]

    def add(self, errors: Located, probabilities: Probabilities) -> np.ndarray:
        """Take probabilities [shot, error], and return the observables that certainly flip.

        An error that is likelier than 1/2 is taken to happen, and its absence is the fault.
        """
        if isinstance(probabilities, np.ndarray):
            shot, error = np.nonzero(probabilities != errors.probability)
            p = probabilities[shot, error]
        else:
            entries = probabilities.tocoo()
            shot, error, p = entries.row, entries.col, entries.data
        change = capped_rate(p) - capped_rate(errors.probability)[error]
        self._rates.append(_Rates(errors.first[error], shot, errors.shape[error], change))

        shot, error = shot[p > 0.5], error[p > 0.5]
        if not len(shot):
            return np.zeros((1, errors.observables.shape[1]), bool)
        flipped = errors.offsets[error].tocoo()
        detectors = errors.first[error][flipped.row] + flipped.col
        self._toggles.append(_Toggles(detectors, shot[flipped.row]))
        happened = parity_matrix(shot, error, *probabilities.shape)
        return (happened @ errors.observables).toarray() & 1 == 1

    def toggled(self, packed: np.ndarray, origin: int, known: int) -> np.ndarray:
        """Return the detectors from `origin` to `known`, without the errors that are certain."""
        if len(self._toggles) > 1:
            self._toggles = [_Toggles._make(map(np.concatenate, zip(*self._toggles, strict=True)))]
        detector, shot = self._toggles[0]
        if not len(detector):
            return packed
        is_inside = (origin <= detector) & (detector < known)
        byte, bit = np.divmod(detector[is_inside] - origin, 8)
        packed = packed.copy()
        np.bitwise_xor.at(packed, (shot[is_inside], byte), (1 << bit).astype(np.uint8))
        return packed

    def between(self, start: int, end: int) -> _Rates:
        """Return the changes of the mechanisms whose first detector lies in this range."""
        if len(self._rates) > 1:
            joined = _Rates._make(map(np.concatenate, zip(*self._rates, strict=True)))
            order = np.argsort(joined.first, kind="stable")
            self._rates = [_Rates._make(array[order] for array in joined)]
        low, high = np.searchsorted(self._rates[0].first, [start, end])
        return _Rates._make(array[low:high] for array in self._rates[0])

    def forget_before(self, detector: int) -> None:
        self._rates = [self.between(detector, 2**62)]
        self._toggles = [
            _Toggles._make(array[each.detector >= detector] for array in each)
            for each in self._toggles
        ]


@dataclass(frozen=True)
class VariedStretch:
    """Gives the probabilities of the mechanisms that vary in one kind of stretch.

    Detectors count from the start of the stretch.
    """

    keys: np.ndarray
    firsts: range
    usual: np.ndarray
    """These are the mechanisms' keys, the range of their first detectors, and their usual rates."""
    heralds: range
    if_fired: sparse.csr_array
    """Each detector of that range adds these rates if it fires, as [detector, mechanism]."""
    is_check: np.ndarray
    """These bit-packed detectors of the stretch are no heralds."""

    @staticmethod
    def of(model: Model, numbers: np.ndarray, span: range, heralds: range) -> VariedStretch | None:
        """Prepare these mechanisms of the model, for a stretch of its detectors."""
        varying = model.varying
        if varying is None:
            return None
        mechanisms = model.mechanisms[numbers]
        targets = mechanisms.targets(model.num_observables)
        found = locate(targets, mechanisms.probability, model.num_detectors)
        firsts = found.first - span.start
        columns = np.searchsorted(varying.mechanisms, numbers)

        is_check = np.ones(model.num_detectors, bool)
        if_fired = sparse.csr_array((model.num_detectors, len(varying.mechanisms)))
        if own := varying.heralds:
            is_check[own.detectors] = False
            entries = capped_rate(own.probability) - capped_rate(own.silent_probability)
            shape = model.num_detectors, len(varying.errors)
            by_error = sparse.csr_array((entries, (own.herald_of, varying.heralded)), shape=shape)
            if_fired = by_error @ varying.members
        else:
            heralds = range(span.start, span.start)
        return VariedStretch(
            keys=_keys(firsts, found.shape),
            firsts=range(firsts.min(initial=0), len(span)),
            usual=capped_rate(varying.usual_merged[0, columns]),
            heralds=range(heralds.start - span.start, heralds.stop - span.start),
            if_fired=if_fired[heralds.start : heralds.stop][:, columns],
            is_check=np.packbits(is_check[span.start : span.stop], bitorder="little"),
        )

    def probabilities(
        self, changes: Changes, packed: np.ndarray, origin: int, starts: np.ndarray
    ) -> np.ndarray:
        """Return probabilities [start and shot, mechanism], for the stretches at these starts."""
        rates = np.tile(self.usual, (len(starts), len(packed), 1))
        if not len(self.keys):
            return rates.reshape(len(starts) * len(packed), 0)
        order = np.argsort(self.keys)
        for own, start in zip(rates, starts.tolist(), strict=True):
            given = changes.between(start + self.firsts.start, start + self.firsts.stop)
            keys = _keys(given.first - start, given.shape)
            places = order[np.searchsorted(self.keys[order], keys).clip(max=len(order) - 1)]
            is_own = self.keys[places] == keys
            np.add.at(own, (given.shot[is_own], places[is_own]), given.change[is_own])
        rates = rates.reshape(-1, len(self.keys))
        if count := len(self.heralds):
            bits = cut_bits(packed, starts - origin + self.heralds.start, count)
            fired = np.unpackbits(bits.reshape(len(rates), -1), 1, count, bitorder="little")
            rates += (sparse.csr_array(fired) @ self.if_fired).toarray()
        return probability_of(rates.clip(min=_LEAST_RATE))


def _keys(first: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return mixed(mixed(first) + shape)
