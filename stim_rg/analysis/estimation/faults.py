"""A model's errors as a Poisson process, whose strength can be changed after a shot is drawn."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim

from stim_rg.model.channels import INDEPENDENT, Outcomes, outcomes_of
from stim_rg.model.heralds import UNKNOWN_RATES, split_off_heralds
from stim_rg.model.limits import check_model_size
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import odd_values, parity_matrix
from stim_rg.model.tokens import Tokens, read_tokens
from stim_rg.pipeline.windows.periods import read_periodic

_HIGHEST_RATE = 9
"""This rate stands in for p = 1/2, to eight digits."""
_SATURATED = 1
"""A rate is not scaled past this, where p is 0.43."""


@dataclass(frozen=True)
class Shots:
    packed: np.ndarray
    """Each shot has a row here, with its bit-packed detection events and then its observables."""
    owner: np.ndarray
    error: np.ndarray
    """These two have each fault's shot and its error."""

    def __len__(self) -> int:
        return len(self.packed)

    def __getitem__(self, rows: np.ndarray) -> Shots:
        """Return the shots in these rows, which may repeat."""
        sizes = self.sizes
        owner, places = _spans((np.cumsum(sizes) - sizes)[rows], sizes[rows])
        by_owner = np.argsort(self.owner, kind="stable")
        return Shots(self.packed[rows], owner, self.error[by_owner[places]])

    @property
    def sizes(self) -> np.ndarray:
        """The number of faults in each shot."""
        return np.bincount(self.owner, minlength=len(self))

    def only(self, is_kept: np.ndarray) -> Shots:
        """Return the shots that are kept. Where few of many are, this is quicker than indexing."""
        own = is_kept[self.owner]
        rows = np.cumsum(is_kept) - 1
        return Shots(self.packed[is_kept], rows[self.owner[own]], self.error[own])

    def where(self, is_own: np.ndarray, others: Shots) -> Shots:
        own, other = is_own[self.owner], ~is_own[others.owner]
        return Shots(
            np.where(is_own[:, None], self.packed, others.packed),
            np.concatenate([self.owner[own], others.owner[other]]),
            np.concatenate([self.error[own], others.error[other]]),
        )

    @staticmethod
    def joined(groups: list[Shots]) -> Shots:
        starts = np.cumsum([0, *map(len, groups)])
        return Shots(
            np.concatenate([each.packed for each in groups]),
            np.concatenate([each.owner + k for each, k in zip(groups, starts, strict=False)]),
            np.concatenate([each.error for each in groups]),
        )


class Faults:
    """A model's errors, as sources of faults.

    An independent error happens if it has an odd number of faults. An outcome of an exclusive
    channel happens if it has a fault, and no earlier outcome has one.
    """

    def __init__(self, dem: stim.DetectorErrorModel, circuit: stim.Circuit | None = None) -> None:
        """Read the errors. The `circuit` is needed only if it has exclusive channels."""
        self.outcomes = outcomes = _outcomes(dem, circuit)
        tokens = outcomes.tokens
        detectors = dem.num_detectors
        self.detector_bytes = (detectors + 7) // 8
        width = self.detector_bytes + (dem.num_observables + 7) // 8
        padding = -detectors % 8
        bits = np.where(tokens.target < detectors, tokens.target, tokens.target + padding)
        p = tokens.probability
        flips = parity_matrix(tokens.error_of[tokens.component], bits, len(p), 8 * width)
        is_usual = (p > 0.5) & ~outcomes.is_exclusive
        always = np.bincount(flips[is_usual].indices, minlength=8 * width) % 2 == 1
        self._fixed = np.packbits(always, bitorder="little")
        rates = fault_rates(p, outcomes.is_exclusive)
        self.numbers = np.flatnonzero(rates > 0)
        """These are the places in `outcomes` of the errors that can happen.

        Shots number only these.
        """
        self.flips = flips[self.numbers]
        self._rates = rates[self.numbers]
        self._channel = outcomes.channel[self.numbers]
        self._rank = outcomes.rank[self.numbers]
        self.detectors = self.flips[:, :detectors]
        self.errors_at = self.detectors.T.tocsr()

    def rates(self, scale: float) -> np.ndarray:
        return np.maximum(np.minimum(scale * self._rates, _SATURATED), self._rates)

    def none(self, count: int) -> Shots:
        return Shots(np.tile(self._fixed, (count, 1)), *np.zeros((2, 0), np.int64))

    def shots_of(self, sets: Sequence[np.ndarray]) -> Shots:
        """Return a shot for each set of errors."""
        owner = np.repeat(np.arange(len(sets)), [len(errors) for errors in sets])
        error = np.concatenate([np.zeros(0, np.int64), *sets])
        return self.added(self.none(len(sets)), owner, error)

    def added(self, shots: Shots, owner: np.ndarray, error: np.ndarray) -> Shots:
        return self.edited(shots, np.zeros(len(shots.error), bool), owner, error)

    def without(self, shots: Shots, is_gone: np.ndarray) -> Shots:
        return self.edited(shots, is_gone, *np.zeros((2, 0), np.int64))

    def edited(
        self, shots: Shots, is_gone: np.ndarray, owner: np.ndarray, error: np.ndarray
    ) -> Shots:
        """Return the shots without some of their faults, and with these new ones."""
        new_owner = np.concatenate([shots.owner[~is_gone], owner])
        new_error = np.concatenate([shots.error[~is_gone], error])
        rows = np.concatenate([shots.owner[is_gone], owner])
        changed = np.concatenate([shots.error[is_gone], error])
        is_independent = self._channel[changed] == INDEPENDENT
        if not is_independent.all():
            old = self._winners(shots.owner, shots.error)
            new = self._winners(new_owner, new_error)
            rows = np.concatenate([rows[is_independent], shots.owner[old], new_owner[new]])
            changed = np.concatenate([changed[is_independent], shots.error[old], new_error[new]])

        starts = self.flips.indptr
        fault, places = _spans(starts[changed], starts[changed + 1] - starts[changed])
        bits = self.flips.indices[places]
        packed = shots.packed.copy()
        masks = np.uint8(1) << (bits & 7).astype(np.uint8)
        np.bitwise_xor.at(packed.ravel(), rows[fault] * packed.shape[1] + (bits >> 3), masks)
        return Shots(packed, new_owner, new_error)

    def variants(
        self, shots: Shots, owner: np.ndarray, error: np.ndarray, is_removal: np.ndarray
    ) -> Shots:
        """Return a copy of each `owner` among the shots, with one fault removed or added.

        A copy lists only the faults of the changed channel, since shots can have very many.
        """
        exclusive = np.flatnonzero(self._channel[shots.error] != INDEPENDENT)
        keys = self._channel[shots.error[exclusive]] * len(shots) + shots.owner[exclusive]
        order = np.argsort(keys)
        wanted = self._channel[error] * len(shots) + owner
        first, end = (np.searchsorted(keys[order], wanted + step) for step in (0, 1))
        copy, places = _spans(first, end - first)
        copies = Shots(shots.packed[owner], copy, shots.error[exclusive[order[places]]])

        matches = np.flatnonzero(is_removal[copy] & (copies.error == error[copy]))
        is_gone = np.zeros(len(copy), bool)
        is_gone[matches[np.unique(copy[matches], return_index=True)[1]]] = True
        # A second fault of an independent error undoes the first.
        added = np.flatnonzero(~is_removal | (self._channel[error] == INDEPENDENT))
        return self.edited(copies, is_gone, added, error[added])

    def happening(self, errors: np.ndarray) -> np.ndarray:
        """Return the errors that happen in a shot with these faults, in order."""
        independent = odd_values(errors[self._channel[errors] == INDEPENDENT])
        return np.union1d(independent, errors[self._winners(np.zeros_like(errors), errors)])

    def _winners(self, owner: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Return the place of the fault that decides each exclusive channel in each shot."""
        places = np.flatnonzero(self._channel[error] != INDEPENDENT)
        places = places[np.lexsort([self._rank[error[places]], owner[places]])]
        starts_shot = np.diff(owner[places], prepend=-1) != 0
        starts_channel = np.diff(self._channel[error[places]], prepend=-1) != 0
        return places[starts_shot | starts_channel]


def fault_rates(p: np.ndarray, is_exclusive: np.ndarray) -> np.ndarray:
    """Return the mean numbers of faults that give errors, or triggers, these probabilities."""
    with np.errstate(divide="ignore"):
        of_triggers = np.minimum(-np.log1p(-p), 2 * _HIGHEST_RATE)
    of_errors = np.minimum(rate_of(np.minimum(p, 1 - p)), _HIGHEST_RATE)
    return np.where(is_exclusive, of_triggers, of_errors)


def _outcomes(dem: stim.DetectorErrorModel, circuit: stim.Circuit | None) -> Outcomes:
    if circuit is not None:
        return outcomes_of(circuit, merges=True)
    tokens = _unrolled(dem)
    if split_off_heralds(tokens)[1]:
        raise ValueError(UNKNOWN_RATES)
    return Outcomes.independent(tokens)


def _unrolled(dem: stim.DetectorErrorModel) -> Tokens:
    """Return the model's tokens.

    Copying a period is many times quicker than reading each repeat.
    """
    check_model_size(dem)
    periodic, tokens = read_periodic(dem)
    return tokens or (periodic.resized(0) if periodic else read_tokens(dem))


def _spans(starts: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the members of some ranges, as the range that each is from and its value."""
    number = np.repeat(np.arange(len(sizes)), sizes)
    return number, np.arange(len(number)) + (starts - np.cumsum(sizes) + sizes)[number]
