"""Building a trellis in rounds, until it contains most of the logical errors that turn up next.

A trellis can only lack logical errors, so an incomplete one makes the decoder too sure. Its
*coverage* is the share that it contains of freshly sampled logical errors, whose seeds come from
new eliminations. All random numbers are seeded, so the result depends only on the model.
"""

from __future__ import annotations

import collections
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from stim_rg.methods.trellis import chains
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.chains import Chain, Space
from stim_rg.methods.trellis.cycles import Cycles, short_cycles
from stim_rg.methods.trellis.seeds import Found, SeedSearch, as_rows
from stim_rg.methods.trellis.sweep import best_sweep
from stim_rg.methods.trellis.transitions import (
    ERROR,
    TransitionSet,
    Trellis,
    pruned,
    refill,
    trellis_of,
)
from stim_rg.model.gf2 import set_bits
from stim_rg.model.sets import connected_components, group_by, modulo_two, odd_values
from stim_rg.model.span import span_of
from stim_rg.tuning import trellis as tuning

_PATHS_FOR_THE_SWEEP = 2**14
_SEARCHES = 32
"""A round of effort 1 has at most so many eliminations."""
_FEWEST_STEPS = 50
"""No chain takes fewer steps than this."""
_FAMILIES = 4
"""Each error is anchored separately for so many groups of observables."""
_MEASURING_STEPS = 200_000
"""The coverage is measured on chains of so many steps in all."""
_FEW_TRANSITIONS = 2**16
"""A trellis may always have so many transitions."""
_LEAST_TRANSITIONS_PER_ERROR = 8
"""A trellis may also always have so many transitions for each error."""
_LEAST_PROGRESS = 0.002
"""Building stops after a round that raises the coverage by less than this."""


@dataclass(frozen=True)
class BuiltTrellis:
    trellis: Trellis
    cycles: Cycles
    coverage: float
    distance: int
    """This is the size of the smallest logical error that was found, or 0 if none was."""


def build_trellis(basis: BasisErrors, is_first: np.ndarray | None = None) -> BuiltTrellis:
    """Build the trellis. Any errors that `is_first` marks come before all others in the sweep."""
    return _Builder(basis, is_first).build()


class _Builder:
    def __init__(self, basis: BasisErrors, is_first: np.ndarray | None) -> None:
        self._basis = basis
        self._is_first = is_first
        self._rng = np.random.default_rng(0)
        self._search = SeedSearch(basis)
        self._cycle_rows = short_cycles(basis.errors.detectors, basis.words, basis.costs)
        cycles = Cycles.of(self._cycle_rows, basis.costs)
        self._lacks_cycles = bool(np.mean(np.diff(cycles.incident_starts) < 2) > 0.1)
        ranks = np.arange(len(basis))
        self._space = Space(cycles, basis.costs, basis.words, basis.syndromes, ranks)
        self._scout = Chain.allocate(len(basis), longest=0)
        """This chain relaxes seeds and measures the coverage, and remembers nothing."""
        self._families: list[Chain] = []
        """Each chain remembers the logical errors of some observables.

        The light ones of one observable thus cannot displace the heavier ones of another.
        """
        budget = next(each for each in tuning.BUDGETS if basis.noise < each.most_noise)
        self._budget = budget
        wanted = tuning.TRANSITIONS_PER_ERROR * len(basis)
        self._most = int(np.clip(wanted, _FEW_TRANSITIONS, budget.transitions))
        self._most = max(self._most, _LEAST_TRANSITIONS_PER_ERROR * len(basis))
        self._found = TransitionSet.allocate(2 * self._most)
        self._can_fail = _observables_with_logical_errors(basis)
        self._starts = _flipping_errors(basis, self._can_fail)

    def build(self) -> BuiltTrellis:
        seeds = self._new_seeds(effort=1)
        if not seeds:
            coverage = float(not self._can_fail.any())
            return BuiltTrellis(self._pruned(), self._space.cycles, coverage, distance=0)
        self._choose_sweep(seeds)

        shares = [0.0]
        for effort in self._budget.efforts:
            trellis = self._record(seeds, effort)
            seeds = self._new_seeds(effort)
            previous = np.mean(shares)
            shares = self._measure(seeds) or [0.0]
            coverage = min(shares)
            is_full = len(trellis.rows) > 0.9 * self._most
            is_stuck = is_full or np.mean(shares) < previous + _LEAST_PROGRESS
            if coverage >= self._goal(trellis).coverage or is_stuck:
                break
        if coverage < tuning.LEAST_COVERAGE:
            # Such a trellis only serves as a second opinion, which is not worth much time.
            most = max(_FEW_TRANSITIONS, _LEAST_TRANSITIONS_PER_ERROR * len(self._basis))
            trellis = pruned(trellis, self._basis.costs, most, share=0)
        is_flipped = self._basis.flips[np.unique(trellis.rows[:, ERROR])].sum(axis=0) > 0
        if (self._can_fail & ~is_flipped).any():
            coverage = 0.0
        sizes = np.concatenate([chain.lightest[:, 0] for chain in self._families])
        return BuiltTrellis(trellis, self._space.cycles, coverage, int(sizes[sizes > 0].min()))

    def _goal(self, trellis: Trellis) -> tuning.Goal:
        is_cheap = len(trellis.rows) < tuning.FREE_TRANSITIONS
        return tuning.GOAL_IF_CHEAP if is_cheap else tuning.GOAL

    def _new_seeds(self, effort: int) -> list[np.ndarray]:
        """Return light logical errors from new eliminations, which leave out no `_starts`."""
        basis = self._basis
        limit = self._search.work + effort * tuning.SEARCH_WORK
        results = []
        done = set()
        for place, errors in self._starts.items():
            if place not in done:
                results.append(self._search_from(errors))
                for logical in results[-1].logicals:
                    flipped = odd_values(basis.table.observables_of(logical)).tolist()
                    done |= {(place[0], observable) for observable in flipped}
        starts = list(self._starts.values())
        is_lattice = basis.is_graphlike and not self._lacks_cycles
        most_searches = effort * (2 * self._family_count if is_lattice else _SEARCHES)
        while 0 < len(results) < most_searches and self._search.work < limit:
            results.append(self._search_from(starts[self._rng.integers(len(starts))]))

        if cycles := [cycle for found in results for cycle in found.cycles]:
            rows = [self._cycle_rows, as_rows(cycles, len(basis))]
            self._cycle_rows = sparse.vstack(rows, format="csr")
            self._space = self._space._replace(cycles=Cycles.of(self._cycle_rows, basis.costs))
        seeds = [seed for found in results for seed in found.logicals]
        return [self._relaxed(seed) for seed in seeds if len(seed) <= chains.LONGEST_PATH]

    def _search_from(self, errors: list[int]) -> Found:
        start = errors[self._rng.integers(len(errors))]
        return self._search.search(start, self._rng, wants_cycles=self._lacks_cycles)

    def _relaxed(self, seed: np.ndarray) -> np.ndarray:
        steps = tuning.STEPS_PER_ERROR * len(seed)
        return seed[: chains.relax(self._space, self._scout, self._found, seed, steps)]

    def _choose_sweep(self, seeds: list[np.ndarray]) -> None:
        """Find a light logical error through each error, and choose the sweep that suits those."""
        basis = self._basis
        by_family = self._by_family(seeds)
        paths = []
        for own in by_family:
            longest = 2 * int(np.quantile([len(seed) for seed in own or seeds], 0.9)) + 4
            chain = Chain.allocate(len(basis), longest)
            self._families.append(chain)
            state = self._space, chain, self._found, chains.EXPLORE
            for seed in own:
                chains.run_free(*state, seed, 0)
            chains.run_anchored(*state, 0, self._steps_per_anchor(1))
            reached = chain.reached[: chain.counts["reached"][0]]
            chosen = self._rng.permutation(reached)[: _PATHS_FOR_THE_SWEEP // len(by_family)]
            paths += [row[1 : 1 + row[0]] for row in chain.lightest[chosen]]
        ranks = best_sweep(basis, as_rows(paths, len(basis)))
        if self._is_first is not None:
            ranks = np.argsort(np.lexsort([ranks, ~self._is_first]))
        self._space = self._space._replace(ranks=ranks)

    def _record(self, seeds: list[np.ndarray], effort: int) -> Trellis:
        steps = self._steps_per_anchor(effort)
        for chain, own in zip(self._families, self._by_family(seeds), strict=True):
            state = self._space, chain, self._found, chains.RECORD
            for seed, weight in zip(own, self._weights(own, tuning.SAMPLING_POWER), strict=True):
                chains.run_free(*state, seed, int(weight * steps * len(self._basis)))
                if self._found.capacity[0] <= 0:
                    self._pruned()
            place = 0
            while (place := chains.run_anchored(*state, place, steps)) < chain.counts["reached"][0]:
                self._pruned()
        return self._pruned()

    def _measure(self, seeds: list[np.ndarray]) -> list[float]:
        """For each family, return the trellis's share of the logical errors near these seeds."""
        state = self._space, self._scout, self._found, chains.MEASURE
        coverages = []
        for own in filter(None, self._by_family(seeds)):
            # The seeds are already a weighted sample, so their weights count only in part.
            weights = self._weights(own, tuning.SAMPLING_POWER / 2)
            steps = _FEWEST_STEPS + (weights * _MEASURING_STEPS).astype(int)
            shares = [chains.run_free(*state, *each) for each in zip(own, steps, strict=True)]
            coverages.append(float(weights @ shares))
        return coverages

    def _by_family(self, seeds: list[np.ndarray]) -> list[list[np.ndarray]]:
        """Sort logical errors by the first observable that they flip."""
        flips = modulo_two(as_rows(seeds, len(self._basis)) @ self._basis.flips)
        numbers = flips.indices[flips.indptr[:-1]] % self._family_count
        return [[seeds[k] for k in own] for own in group_by(numbers, self._family_count)]

    @property
    def _family_count(self) -> int:
        return min(len(self._basis.observables), _FAMILIES)

    def _weights(self, seeds: list[np.ndarray], power: float) -> np.ndarray:
        costs = as_rows(seeds, len(self._basis)) @ self._basis.costs
        return special.softmax(-power * costs) if seeds else costs

    def _steps_per_anchor(self, effort: int) -> int:
        affordable = self._budget.steps // (len(self._basis) * self._family_count)
        return int(np.clip(affordable, _FEWEST_STEPS, effort * tuning.STEPS_PER_ERROR))

    def _pruned(self) -> Trellis:
        """Prune the transitions found so far, and return them as a trellis."""
        whole = trellis_of(self._found, self._basis, self._space.ranks)
        trellis = pruned(whole, self._basis.costs, self._most, self._goal(whole).pruned_share)
        refill(self._found, trellis)
        return trellis


def _observables_with_logical_errors(basis: BasisErrors) -> np.ndarray:
    """Return whether each of the basis's observables can flip without a detection event."""
    logicals = span_of(basis.errors, np.arange(basis.table.detector_count)).logicals
    return np.isin(basis.observables, [bit for mask in logicals for bit in set_bits(mask)])


def _flipping_errors(basis: BasisErrors, is_wanted: np.ndarray) -> dict[tuple[int, int], list[int]]:
    """Group the errors that flip the wanted observables by connected component and observable."""
    component = connected_components(basis.errors.detectors)[basis.errors.firsts].tolist()
    groups = collections.defaultdict(list)
    for error, observable in np.column_stack(basis.flips.nonzero()).tolist():
        if is_wanted[observable]:
            groups[component[error], observable].append(error)
    return dict(groups)
