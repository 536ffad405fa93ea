"""A Markov chain that samples each shot's corrections from their posterior distribution.

A correction is a list of *faults*, each of which is an occurrence of a cause. Add a Poisson number
of blanks, and shuffle the list. Every arrangement is then as likely as the product of its rates. So
any two places can be redrawn among the pairs of their family, in proportion to that product. A
sweep does so for every two places, and its work depends on the faults that happened, and not on the
size of the model. To keep that linear, only the faults within a *cell* of nearby detectors are
paired.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph

from stim_rg.analysis.learning.swaps import NO_FAMILY, Swaps, family_of, find_swaps
from stim_rg.kernels.compiler.jit import inlined, kernel
from stim_rg.model.sets import link_matrix
from stim_rg.tuning import learning as tuning

_MOST_BLANKS = 24
_END = -1
_PARTITIONS = 6
"""So many partitions into cells take turns, so that no border blocks a swap for long."""


class Corrections(NamedTuple):
    starts: np.ndarray
    """Each shot's faults start at this place."""
    faults: np.ndarray

    @staticmethod
    def of(by_shot: list[np.ndarray | None]) -> Corrections:
        """Collect the corrections of some shots, leaving out the shots that have none."""
        lists = [faults for faults in by_shot if faults is not None]
        faults = np.concatenate([np.zeros(0, np.int32), *lists], dtype=np.int32)
        return Corrections(np.cumsum([0, *map(len, lists)]), faults)

    @property
    def shots(self) -> int:
        return len(self.starts) - 1

    def counts(self, causes: int) -> np.ndarray:
        return np.bincount(self.faults, minlength=causes)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Return for each shot the sum of its faults' values."""
        return np.diff(np.append(0, np.cumsum(values[self.faults]))[self.starts])


class _Memory(NamedTuple):
    random: np.ndarray
    """This is the state of the random generator."""
    blank_probabilities: np.ndarray
    """This is the cumulative distribution of the number of blanks."""
    heads: np.ndarray
    links: np.ndarray
    """These two list a shot's faults by cell."""
    places: np.ndarray


class Chain:
    def __init__(
        self, detectors: sparse.csr_array, rates: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Build the tables, for which the `rates` are only a guide. Each sweep is given its own."""
        self._swaps = find_swaps(detectors, rates)
        self._rng = rng
        cells = int(np.ceil(rates.sum() / tuning.FAULTS_PER_CELL))
        self._partitions = _partitions(detectors, min(cells, detectors.shape[1]), rng)
        self._blank_probabilities = stats.poisson.cdf(np.arange(_MOST_BLANKS), tuning.BLANKS)
        self._sweeps = 0

    def sweep(self, old: Corrections, rates: np.ndarray) -> Corrections:
        cell_of = self._partitions[self._sweeps % len(self._partitions)]
        self._sweeps += 1
        cells = int(cell_of.max()) + 1
        longest = int(np.diff(old.starts).max(initial=0))
        memory = _Memory(
            random=self._rng.integers(1, 2**63, 1, np.uint64),
            blank_probabilities=self._blank_probabilities,
            heads=np.full(cells, _END, np.int32),
            links=np.zeros(longest, np.int32),
            places=np.zeros(longest + _MOST_BLANKS, np.int32),
        )
        # Only the pages that are written take memory.
        capacity = len(old.faults) + _MOST_BLANKS * cells * old.shots
        new = Corrections(np.zeros_like(old.starts), np.empty(capacity, np.int32))
        sweep_shots(self._swaps, self._swaps.probabilities(rates), cell_of, old, new, memory)
        return Corrections(new.starts, new.faults[: new.starts[-1]])


def _partitions(
    detectors: sparse.csr_array, cells: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return partitions that put each cause into the cell of the nearest random centre."""
    firsts = detectors.indices[detectors.indptr[:-1]]
    if cells <= 1:
        return [np.zeros(len(firsts), np.int32)]
    count = detectors.shape[1]
    pairs = np.column_stack([np.repeat(firsts, np.diff(detectors.indptr)), detectors.indices])
    links = link_matrix(pairs, count)
    links.data = 1 / np.sqrt(links.data)  # Detectors that share many causes are close.
    partitions = []
    for _ in range(_PARTITIONS):
        centres = rng.choice(count, cells, replace=False)
        *_, nearest = csgraph.dijkstra(
            links, directed=False, indices=centres, min_only=True, return_predecessors=True
        )
        partitions.append(np.unique(nearest[firsts], return_inverse=True)[1].astype(np.int32))
    return partitions


@kernel
def sweep_shots(
    swaps: Swaps,
    probabilities: np.ndarray,
    cell_of: np.ndarray,
    old: Corrections,
    new: Corrections,
    memory: _Memory,
) -> None:
    written = 0
    for shot in range(len(old.starts) - 1):
        first = old.starts[shot]
        for k in range(old.starts[shot + 1] - first):
            cell = cell_of[old.faults[first + k]]
            memory.links[k] = memory.heads[cell]
            memory.heads[cell] = k

        for cell in range(len(memory.heads)):
            count = 0
            k = memory.heads[cell]
            while k != _END:
                count = _shuffle_in(memory, count, old.faults[first + k])
                k = memory.links[k]
            memory.heads[cell] = _END
            for _ in range(_draw(memory.blank_probabilities, 0, _MOST_BLANKS, _uniform(memory))):
                count = _shuffle_in(memory, count, swaps.blank)

            for i in range(count):
                for j in range(i):
                    _redraw(swaps, probabilities, cell_of, cell, i, j, memory)
            for i in range(count):
                if memory.places[i] != swaps.blank:
                    new.faults[written] = memory.places[i]
                    written += 1
        new.starts[shot + 1] = written


@inlined
def _redraw(
    swaps: Swaps,
    probabilities: np.ndarray,
    cell_of: np.ndarray,
    cell: int,
    i: int,
    j: int,
    memory: _Memory,
) -> None:
    places = memory.places
    family = family_of(swaps, places[np.uint64(i)], places[np.uint64(j)])
    if family == NO_FAMILY:
        return
    row = _draw(probabilities, swaps.starts[family], swaps.starts[family + 1], _uniform(memory))
    a, b = swaps.pairs[row, 0], swaps.pairs[row, 1]
    if a == places[i] or a == places[j]:  # Within a family, one cause fixes the other.
        return
    if (a == swaps.blank or cell_of[a] == cell) and (b == swaps.blank or cell_of[b] == cell):
        if _uniform(memory) < 0.5:
            a, b = b, a
        places[i] = a
        places[j] = b


@inlined
def _shuffle_in(memory: _Memory, count: int, cause: int) -> int:
    place = int(_uniform(memory) * (count + 1))
    memory.places[count] = memory.places[place]
    memory.places[place] = cause
    return count + 1


@inlined
def _draw(probabilities: np.ndarray, first: int, end: int, uniform: float) -> int:
    """Return the first row whose cumulative probability exceeds `uniform`.

    It is usually the very first.
    """
    if uniform < probabilities[first]:
        return first
    last = end - 1
    while first < last:
        middle = (first + last) >> 1
        if uniform < probabilities[middle]:
            last = middle
        else:
            first = middle + 1
    return first


@inlined
def _uniform(memory: _Memory) -> float:
    """Return a uniform random number, by Vigna's xorshift64*."""
    state = memory.random[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    memory.random[0] = state
    return np.int64(state * np.uint64(0x2545F4914F6CDD1D) >> np.uint64(11)) * 2.0**-53
