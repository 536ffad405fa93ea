"""Splitting a colour code's errors into smaller ones that its restricted lattices can take.

An *error component* is the set of a mechanism's detectors in one basis. An *atom* is a component
with two detectors of one colour, or with three of different colours.
"""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.model.mechanisms import Mechanisms, merge
from stim_rg.model.sets import connected_components, parity_matrix
from stim_rg.tuning import model as tuning

IGNORED = -1
_MOST_ATOMS, _MOST_NEW = 4, 2
Atom = tuple[int, ...]


@dataclass(frozen=True)
class Components:
    detectors: sparse.csr_array
    of_mechanisms: sparse.csr_array
    probability: np.ndarray


@dataclass(frozen=True)
class Atoms:
    """The atoms of a model, from the likeliest down."""

    detectors: list[Atom]
    observables: list[int]
    """Only the atoms that are errors of the model have an entry here. The others come last."""
    of_components: sparse.csr_array
    component_observables: np.ndarray


def marks_of(coordinates: np.ndarray) -> np.ndarray:
    """Return the colour and basis that each detector's fourth coordinate marks, or -2 for none."""
    fourth = coordinates[:, 3]
    return np.where(np.isin(fourth, range(IGNORED, 6)), fourth, -2).astype(np.int64)


def split_by_basis(mechanisms: Mechanisms, marks: np.ndarray) -> Components:
    count = len(mechanisms)
    flips = mechanisms.detectors.tocoo()
    is_marked = marks[flips.col] >= 0
    rows = (flips.row + count * (marks[flips.col] // 3))[is_marked]
    halves = parity_matrix(rows, flips.col[is_marked], 2 * count, len(marks))
    components, went = merge(halves, np.tile(mechanisms.probability, 2), len(marks))
    used = np.flatnonzero(went >= 0)
    return Components(
        components.detectors,
        parity_matrix(used % count, went[used], count, len(components)),
        components.probability,
    )


def has_three_colours(components: Components, marks: np.ndarray) -> bool:
    is_triple = (np.diff(components.detectors.indptr) == 3) & (
        components.detectors @ (1 << marks % 3) == 7
    )
    return bool(
        components.probability @ is_triple
        > tuning.LEAST_COLOUR_TRIPLES * components.probability.sum()
    )


def split_into_atoms(
    mechanisms: Mechanisms, components: Components, marks: np.ndarray
) -> Atoms | None:
    """Split the error components into atoms, or return None if that fails where it matters.

    It matters in the connected components that flip an observable.
    """
    members = [tuple(row) for row in components.detectors.tolil().rows]
    observables = _observables(mechanisms, components)
    colours = (marks % 3).tolist()
    order = np.argsort(-components.probability, kind="stable").tolist()
    connected_component = connected_components(components.detectors)[
        [component[0] for component in members]
    ]
    matters = np.isin(connected_component, connected_component[observables != 0])
    syndromes = components.detectors @ (marks[:, None] % 3 == range(3)).astype(np.int64) % 2
    if not matters.any() or np.ptp(syndromes[matters], axis=1).any():
        return None
    splitter = _Splitter(
        {members[k]: (components.probability[k], observables[k]) for k in order}, colours
    )
    numbers = {atom: k for k, atom in enumerate(splitter.known)}
    uses = [
        (k, numbers.setdefault(atom, len(numbers)))
        for k in order
        for atom in splitter.split(members[k], observables[k])
    ]
    rows, columns = np.reshape(uses, (-1, 2)).T.astype(np.int64)
    of_components = parity_matrix(rows, columns, len(members), len(numbers))
    if not np.diff(of_components.indptr)[matters].all():
        return None
    return Atoms(
        list(numbers), [flips for _, flips in splitter.known.values()], of_components, observables
    )


class _Splitter:
    def __init__(self, components: dict[Atom, tuple[float, int]], colours: list[int]) -> None:
        """Take the error components, each with its probability and its observables."""
        self._colours = colours
        self.known = {p: value for p, value in components.items() if self._is_atom(p)}

    def split(self, component: Atom, observables: int) -> list[Atom]:
        """Split a component into the likeliest known atoms, with as few new atoms as possible.

        The result is empty if there is no such split.
        """
        if component in self.known:
            return [component]
        for new in range(_MOST_NEW + 1):
            sums = [
                atoms
                for atoms in self._sums(component, _MOST_ATOMS, new)
                if new
                or functools.reduce(operator.xor, (self.known[a][1] for a in atoms)) == observables
            ]
            if sums:
                return max(sums, key=self._likelihood)
        return []

    def _likelihood(self, atoms: list[Atom]) -> float:
        return math.prod(self.known[atom][0] for atom in atoms if atom in self.known)

    def _sums(self, detectors: Atom, most: int, new: int) -> Iterator[list[Atom]]:
        if not detectors:
            yield []
        elif len(detectors) <= 3 * most:
            first, *others = detectors
            for chosen in (c for size in (2, 1) for c in itertools.combinations(others, size)):
                atom = first, *chosen
                is_new = atom not in self.known
                if not is_new or (new and self._is_atom(atom)):
                    rest = tuple(d for d in others if d not in chosen)
                    yield from ([atom, *more] for more in self._sums(rest, most - 1, new - is_new))

    def _is_atom(self, component: Atom) -> bool:
        return (len(component), len({self._colours[d] for d in component})) in ((2, 1), (3, 3))


def _observables(mechanisms: Mechanisms, components: Components) -> np.ndarray:
    """Return each component's observables.

    They are those of its likeliest error, less those of that error's other component.
    """
    uses = components.of_mechanisms
    sizes = np.diff(uses.indptr)
    found = np.full(uses.shape[1], None)
    is_known = np.zeros(uses.shape[1], bool)
    order = np.lexsort([-mechanisms.probability, sizes])
    for size in 1, 2:
        rows = order[(sizes[order] == size) & (uses @ ~is_known * 1 > 0)[order]]
        for row in rows.tolist():
            own = uses.indices[uses.indptr[row] : uses.indptr[row + 1]]
            rest = mechanisms.observables[row]
            for component in sorted(own.tolist(), key=lambda component: not is_known[component]):
                if not is_known[component]:
                    found[component] = rest
                    is_known[component] = True
                rest ^= found[component]
    return found
