"""The table of swaps, which are pairs of causes that flip the same detectors.

One more cause, the *blank*, flips nothing. A pair with the blank is a single cause, so splitting an
error in two is a swap as well. All pairs with the same detectors are one *family*, and can replace
each other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.jit import inlined, kernel
from stim_rg.kernels.simd.tables import offsets
from stim_rg.model.sets import fingerprints
from stim_rg.tuning import learning as tuning

NO_FAMILY = -1
_MOST_CANDIDATES = 2**22
_SCATTER = 0x2545F4914F6CDD1D
_LIKELY_PARTNERS = 32
"""The search for swaps pairs so many of a detector's likeliest errors with all its others."""
_CYCLES_PER_ERROR = 20
"""Each error keeps at most so many cycles of weight 3, and as many of weight 4."""


class Swaps(NamedTuple):
    pairs: np.ndarray
    """Each row has two causes, family by family. The blank is the number after the last cause."""
    starts: np.ndarray
    """Each family's pairs start at this row."""
    keys: np.ndarray
    families: np.ndarray
    """This hash table leads from a pair's key to its family."""
    blank: int

    def probabilities(self, rates: np.ndarray) -> np.ndarray:
        """Return the cumulative share of each pair in the weight of its family."""
        probabilities = np.empty(len(self.pairs), np.float32)
        accumulate_probabilities(self, np.append(rates, tuning.BLANKS), probabilities)
        return probabilities


def find_swaps(detectors: sparse.csr_array, rates: np.ndarray) -> Swaps:
    """Find the likeliest swaps. Leaving others out slows the chain, but does not bias it."""
    blank = len(rates)
    prints = np.append(fingerprints(detectors), 0)
    weights = np.append(rates, tuning.BLANKS)
    every = np.arange(blank + 1)
    singles = np.column_stack([every, np.full_like(every, blank)])
    neighbours = _distinct(np.vstack([singles, _likely_neighbours(detectors, rates)]), blank)

    # Each pair and the leader of its family make a cycle, which can be paired up in three ways.
    pairs, family = _by_family(neighbours, prints, weights)
    leaders = pairs[offsets(family, len(pairs))[family]]
    cycles = _likeliest_cycles(np.hstack([leaders, pairs])[(leaders != pairs).any(axis=1)], weights)
    pairings = cycles[:, [0, 1, 2, 3, 0, 2, 1, 3, 0, 3, 1, 2]].reshape(-1, 2)
    twice = np.column_stack([every, every])
    pairs, family = _by_family(_distinct(np.vstack([pairings, twice]), blank), prints, weights)

    size = 1 << (3 * len(pairs)).bit_length()
    swaps = Swaps(
        pairs=pairs.astype(np.int32),
        starts=offsets(family, family[-1] + 1),
        keys=np.full(size, -1, np.int64),
        families=np.full(size, NO_FAMILY, np.int32),
        blank=blank,
    )
    fill_hash_table(swaps)
    return swaps


def _likely_neighbours(detectors: sparse.csr_array, rates: np.ndarray) -> np.ndarray:
    """Return the pairs that share a detector, at which one of the two is among the likeliest."""
    cause, detector = detectors.tocoo().coords
    sizes = np.diff(detectors.indptr)
    order = np.lexsort([sizes[cause], -rates[cause], detector])
    cause = cause[order]
    detector = detector[order]
    starts = offsets(detector, detectors.shape[1])
    place = np.arange(len(cause))
    rank = place - starts[detector]
    partners = np.clip(_MOST_CANDIDATES // len(cause), 4, _LIKELY_PARTNERS)
    pairs = [
        np.column_stack([cause[starts[detector[rank > k]] + k], cause[rank > k]])
        for k in range(partners)
    ]
    return np.vstack(pairs)


def _distinct(pairs: np.ndarray, blank: int) -> np.ndarray:
    low = np.minimum(*pairs.T).astype(np.int64)
    keys = np.sort(low * (blank + 1) + np.maximum(*pairs.T))
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], blank + 1))


def _by_family(
    pairs: np.ndarray, prints: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs that are not alone in their family, heaviest first, and their families."""
    sums = prints[pairs[:, 0]] ^ prints[pairs[:, 1]]
    order = np.argsort(sums)
    is_repeat = np.diff(sums[order], prepend=-1) == 0
    order = order[is_repeat | np.roll(is_repeat, -1)]
    order = order[np.lexsort([-weights[pairs[order]].prod(axis=1), sums[order]])]
    return pairs[order], np.cumsum(np.diff(sums[order], prepend=-1) != 0) - 1


def _likeliest_cycles(cycles: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Keep the likeliest cycles.

    Those with the blank outweigh the rest, so each kind has its share.
    """
    has_blank = (cycles == len(weights) - 1).any(axis=1)
    kept = []
    for own in cycles[has_blank], cycles[~has_blank]:
        order = np.argsort(-weights[own].prod(axis=1), kind="stable")
        kept.append(own[order[: _CYCLES_PER_ERROR * len(weights)]])
    return np.vstack(kept)


@inlined
def _place_of(swaps: Swaps, a: int, b: int) -> tuple[int, np.uint64]:
    """Return the place in the hash table that has a pair or is free for it, and the pair's key."""
    key = min(a, b) * (swaps.blank + 1) + max(a, b)
    last = len(swaps.keys) - 1
    place = np.uint64((key * _SCATTER >> 32) & last)
    while swaps.keys[place] != key and swaps.keys[place] >= 0:
        place = np.uint64((np.int64(place) + 1) & last)
    return key, place


@inlined
def family_of(swaps: Swaps, a: int, b: int) -> int:
    return swaps.families[_place_of(swaps, a, b)[1]]


@kernel
def fill_hash_table(swaps: Swaps) -> None:
    for family in range(len(swaps.starts) - 1):
        for row in range(swaps.starts[family], swaps.starts[family + 1]):
            key, place = _place_of(swaps, swaps.pairs[row, 0], swaps.pairs[row, 1])
            swaps.keys[place] = key
            swaps.families[place] = family


@kernel
def accumulate_probabilities(swaps: Swaps, weights: np.ndarray, probabilities: np.ndarray) -> None:
    for family in range(len(swaps.starts) - 1):
        first, end = swaps.starts[family], swaps.starts[family + 1]
        total = 0.0
        for row in range(first, end):
            total += _weight(swaps, weights, row)
        so_far = 0.0
        for row in range(first, end):
            so_far += _weight(swaps, weights, row)
            probabilities[row] = so_far / total


@inlined
def _weight(swaps: Swaps, weights: np.ndarray, row: int) -> float:
    """Return a pair's weight, which is doubled for different causes since they have two orders."""
    a, b = swaps.pairs[row, 0], swaps.pairs[row, 1]
    return weights[a] * weights[b] * (1 if a == b else 2)
