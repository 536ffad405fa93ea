"""Importance sampling of the shots that are kept and decoded wrongly, by planting logical errors.

With more noise nearly every shot is discarded, so splitting has nowhere to start. But a kept shot
can only fail if it contains a good part of a logical error. So each shot here is an ordinary one,
to which some faults are added along a logical error from a trellis.

Adding a fault from some group of errors makes a shot n / r times as likely, if the shot has n
faults in that group and r are usual. A forward pass over the trellis sums the product of those
factors over all logical errors that could have been planted. This gives each shot its exact weight.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from stim_rg.analysis.estimation.faults import Faults, Shots
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.building import build_trellis
from stim_rg.methods.trellis.forward import Program, program_of, sum_paths
from stim_rg.methods.trellis.sampling import PathSampler
from stim_rg.methods.trellis.transitions import Trellis
from stim_rg.model.bases import Bases, split_into_bases
from stim_rg.model.mechanisms import merge
from stim_rg.model.observed import components_near_observables
from stim_rg.model.rates import probability_of
from stim_rg.model.sets import connected_components
from stim_rg.tuning.trellis import LEAST_COVERAGE


class _Style(NamedTuple):
    power: float
    """A logical error is drawn in proportion to its probability to this power."""
    share: float
    """Each of its errors gets a fault with this probability."""
    is_pure: bool
    """Whether only the errors that lie wholly in one basis are planted."""


_STYLES = (
    _Style(power=0.55, share=0.35, is_pure=False),
    _Style(power=0.55, share=0.6, is_pure=False),
    _Style(power=0.7, share=0.8, is_pure=False),
    _Style(power=0.8, share=0.9, is_pure=True),
    _Style(power=1, share=1, is_pure=False),
    _Style(power=1, share=1, is_pure=True),
)
"""The stricter the post-selection is, the more of a logical error a failure needs."""
_LEAST_PLANNED_RATE = 0.003
"""Logical errors are chosen as if the likeliest error had at least this rate.

Two faults can defeat a decoder along a logical error of weight 4 as well as along one of weight 3,
however much less likely the longer one is as a whole.
"""
_STRAY_FAULTS = 3
"""One way adds so many faults on average, regardless of any logical error."""
_LARGEST_EXPONENT = 700
_PLAIN_WAYS = 2
"""Shots without any added fault are so many times as common as those of any other way."""


class _Way(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return the shots and the errors of the faults that are added to so many shots."""

    def ratios(self, counts: sparse.csr_array) -> np.ndarray:
        """Return how many times likelier this way makes shots with the faults [shot, error]."""


class Planting:
    def __init__(self, faults: Faults, is_fatal: np.ndarray) -> None:
        """Plan the ways of adding faults. `is_fatal` marks the errors that fail by themselves."""
        self._faults = faults
        rates = faults.rates(1)
        self._ways: list[_Way] = [
            _OneFault(_Groups(sparse.csr_array(weights[None])))
            for weights in (rates, rates * is_fatal)
            if weights.any()
        ]
        if rates.any():
            self._ways.append(_SomeFaults(_Groups(sparse.csr_array(rates[None]))))
        self.is_complete = self._add_logical_errors()
        """Whether the trellis has most of the logical errors that matter."""

    def plant(self, shots: Shots, rng: np.random.Generator) -> tuple[Shots, np.ndarray]:
        """Add faults to shots of the model's own noise, and return the results with weights."""
        choices = rng.integers(len(self._ways) + _PLAIN_WAYS, size=len(shots))
        for number, way in enumerate(self._ways):
            rows = np.flatnonzero(choices == number)
            owner, error = way.draw(len(rows), rng)
            shots = self._faults.added(shots, rows[owner], error)
        entries = np.ones(len(shots.error)), (shots.owner, shots.error)
        counts = sparse.csr_array(entries, shape=(len(shots), len(self._faults.numbers)))
        ratios = sum((way.ratios(counts) for way in self._ways), np.full(len(shots), _PLAIN_WAYS))
        return shots, (len(self._ways) + _PLAIN_WAYS) / ratios

    def _add_logical_errors(self) -> bool:
        faults = self._faults
        rates = faults.rates(1)
        detectors = 8 * faults.detector_bytes
        is_seen = np.diff(faults.detectors.indptr) > 0
        if not is_seen.any():
            return True
        raised = max(_LEAST_PLANNED_RATE / rates[is_seen].max(), 1)
        planned = probability_of(raised * rates) * is_seen
        mechanisms, mechanism_of = merge(faults.flips, planned, detectors)
        bases = split_into_bases(mechanisms)
        near = np.flatnonzero(components_near_observables(bases))
        if not len(near):
            return True
        known = faults.outcomes.tokens.coordinates
        coordinates = np.pad(known, [(0, detectors - len(known)), (0, 0)])
        basis = BasisErrors(bases.components[near], coordinates)
        built = build_trellis(basis)

        members = _members(bases, mechanism_of)[near] * rates
        is_pure = bases.components_of.min(axis=1)[mechanism_of] < 0
        program = program_of(built.trellis, basis)
        for style in _STYLES if len(built.trellis.rows) else ():
            groups = _Groups(sparse.csr_array(members * is_pure if style.is_pure else members))
            way = _AlongLogicalErrors(built.trellis, program, groups, style, raised)
            if way.is_possible:
                self._ways.append(way)
        return built.coverage >= LEAST_COVERAGE


def _members(bases: Bases, mechanism_of: np.ndarray) -> sparse.csr_array:
    """Return which errors stand for each component, as [component, error]."""
    components = bases.components
    first, second = bases.components_of.T
    # No error may stand for two components of one logical error, or its fault would count twice.
    label = connected_components(components.detectors)[components.firsts]
    second = np.where((first >= 0) & (label[first] == label[second]), -1, second)
    own = np.column_stack([first, second])[mechanism_of]
    errors, sides = np.nonzero((own >= 0) & (mechanism_of >= 0)[:, None])
    entries = np.ones(len(errors)), (own[errors, sides], errors)
    return sparse.csr_array(entries, shape=(len(components), len(mechanism_of)))


class _Groups:
    """Groups of errors, from each of which a fault is drawn in proportion to the errors' rates."""

    def __init__(self, rates: sparse.csr_array) -> None:
        """`rates` is [group, error], with the rate of each member."""
        rates.eliminate_zeros()
        self._rates = rates
        self.usual = rates.sum(axis=1)
        """A shot has so many faults in each group on average."""
        usual_of_entries = np.repeat(self.usual, np.diff(rates.indptr))
        self._running = np.append(0, np.cumsum(rates.data / usual_of_entries))
        entries = 1 / usual_of_entries, rates.indices, rates.indptr
        self._per_fault = sparse.csr_array(entries, shape=rates.shape).T.tocsr()

    def draw(self, groups: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        first = self._rates.indptr[groups]
        stop = self._rates.indptr[groups + 1]
        marks = rng.uniform(self._running[first], self._running[stop])
        places = np.searchsorted(self._running, marks, "right") - 1
        return self._rates.indices[places.clip(first, stop - 1)]

    def ratios(self, counts: sparse.csr_array) -> sparse.csr_array:
        """Return each shot's faults in each group, over the usual number."""
        return sparse.csr_array(counts @ self._per_fault)


class _OneFault:
    """One further fault, which finds rare discards and the errors that fail by themselves."""

    def __init__(self, group: _Groups) -> None:
        self._group = group

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(count), self._group.draw(np.zeros(count, int), rng)

    def ratios(self, counts: sparse.csr_array) -> np.ndarray:
        return self._group.ratios(counts).toarray()[:, 0]


class _SomeFaults:
    """A few further faults anywhere, which find the failures that a stray fault helps to cause."""

    def __init__(self, group: _Groups) -> None:
        self._group = group

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        owner = np.repeat(np.arange(count), rng.poisson(_STRAY_FAULTS, count))
        return owner, self._group.draw(np.zeros(len(owner), int), rng)

    def ratios(self, counts: sparse.csr_array) -> np.ndarray:
        for_each_fault = np.log1p(_STRAY_FAULTS / self._group.usual[0])
        exponents = for_each_fault * counts.sum(axis=1) - _STRAY_FAULTS
        return np.exp(exponents.clip(max=_LARGEST_EXPONENT))


class _AlongLogicalErrors:
    def __init__(
        self, trellis: Trellis, program: Program, groups: _Groups, style: _Style, raised: float
    ) -> None:
        self._program = program
        self._groups = groups
        self._share = style.share
        self._weights = (raised * groups.usual).clip(max=1) ** style.power
        self._paths = PathSampler(trellis, self._weights)
        self.is_possible = self._paths.total > 0

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        owner, component = self._paths.draw(count, rng)
        is_planted = rng.random(len(owner)) < self._share
        return owner[is_planted], self._groups.draw(component[is_planted], rng)

    def ratios(self, counts: sparse.csr_array) -> np.ndarray:
        found = self._groups.ratios(counts)
        without_fault = np.append((1 - self._share) * self._weights, 1)
        factors = lane_rows(len(without_fault), np.float32)
        factors[:] = without_fault[:, None]
        values = lane_rows(self._program.slot_count, np.float64)
        lanes = np.repeat(np.arange(found.shape[0]) % LANES, np.diff(found.indptr))
        with_faults = without_fault[found.indices]
        with_faults += self._share * self._weights[found.indices] * found.data

        sums = np.zeros((found.shape[0], len(self._program.outputs)))
        for first in range(0, len(sums), LANES):
            own = slice(found.indptr[first], found.indptr[min(first + LANES, len(sums))])
            components = found.indices[own]
            factors[components, lanes[own]] = with_faults[own]
            sum_paths(self._program, factors, values, sums[first : first + LANES])
            factors[components, lanes[own]] = without_fault[components]
        return sums[:, -1] / self._paths.total
