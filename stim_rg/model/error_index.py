"""Finding errors by their indices in the flattened model, without unrolling its longest loop."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.limits import longest_loop, with_repeats
from stim_rg.model.sets import mixed
from stim_rg.model.tokens import read_tokens

NO_DETECTOR = -1


class Located(NamedTuple):
    """Each array has a row for each error."""

    first: np.ndarray
    """This is its first detector."""
    shape: np.ndarray
    """This hash of its targets, counted from that detector, is the same in every round."""
    probability: np.ndarray
    offsets: sparse.csr_array
    """These are its detectors, counted from the first."""
    observables: sparse.csr_array


def locate(targets: sparse.csr_array, probability: np.ndarray, detectors: int) -> Located:
    """Describe errors whose rows have so many detectors, and then the observables."""
    seen = targets[:, :detectors]
    seen.sort_indices()
    flips = targets[:, detectors:]
    sizes = np.diff(seen.indptr)
    first = np.where(sizes > 0, np.append(seen.indices, 0)[seen.indptr[:-1]], NO_DETECTOR)
    seen.indices = (seen.indices - np.repeat(first, sizes)).astype(seen.indices.dtype)
    shape = _row_sums(seen, mixed(seen.indices)) + _row_sums(flips, mixed(-1 - flips.indices))
    return Located(first.astype(np.int64), shape, probability, seen, flips)


def _row_sums(rows: sparse.csr_array, values: np.ndarray) -> np.ndarray:
    return np.diff(np.append(0, np.cumsum(values))[rows.indptr])


def detector_shift(dem: stim.DetectorErrorModel) -> int:
    """Return the total of the model's `shift_detectors` instructions."""
    beyond = dem.num_detectors
    return (dem + stim.DetectorErrorModel(f"detector D{beyond}")).num_detectors - beyond - 1


class ErrorIndex:
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        self.repeats = 1
        """The model's longest loop runs so many times."""
        self._head = self._body = self._shift = 0
        if (place := longest_loop(dem)) is not None:
            body = dem[place].body_copy()
            self.repeats = dem[place].repeat_count
            self._head = dem[:place].num_errors
            self._body = body.num_errors
            self._shift = detector_shift(body)
            dem = with_repeats(dem, place, 1)
        tokens = read_tokens(dem)
        self._once = locate(tokens.rows()[0], tokens.probability, dem.num_detectors)

    def count(self, repeats: int) -> int:
        """Return the number of errors, if the loop runs so many times."""
        return len(self._once.first) + (repeats - 1) * self._body

    def find(self, indices: np.ndarray, repeats: int) -> Located:
        """Return the errors at these indices, if the loop runs so many times."""
        turns = ((indices - self._head) // max(self._body, 1)).clip(0, repeats - 1)
        turns[indices >= self._head + repeats * self._body] = repeats - 1
        turns[indices < self._head] = 0
        found = Located._make(array[indices - turns * self._body] for array in self._once)
        first = np.where(found.first == NO_DETECTOR, NO_DETECTOR, found.first + turns * self._shift)
        return found._replace(first=first)
