"""The two bases of a model, and each mechanism's *error component* in each. No graph is needed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import connected_components, fingerprints, label_nodes, link_matrix

_LARGEST_TRIED = 12
"""A mechanism with more detectors is taken to be a sum of others."""
_NOTABLE_SHARE = 0.003
"""An error stays whole if its false logical errors have this share of the largest such odds."""


@dataclass(frozen=True)
class Bases:
    of_detectors: np.ndarray
    """The basis that flips more observables has the number 0 here, and the other has 1."""
    components: Mechanisms
    """The components of basis 0 come first. Each has the summed probability of its mechanisms."""
    components_of: np.ndarray
    """Each mechanism has its component in each basis here, or -1 for none.

    A mechanism that must not be split is a component of basis 0, with all of its detectors.
    """

    @property
    def are_linked(self) -> bool:
        """Whether any mechanism has a component in both bases."""
        return bool((self.components_of >= 0).all(axis=1).any())


def split_into_bases(mechanisms: Mechanisms, sectors: np.ndarray | None = None) -> Bases:
    """Assign each detector to a basis. Any assignment is correct, and a good one makes BP better.

    Every mechanism must flip a detector. `sectors` labels the detectors, if a graph has done so.
    """
    basis = _two_bases(mechanisms, _sectors(mechanisms.detectors) if sectors is None else sectors)
    bases = _split(mechanisms, basis, stays_whole=np.zeros(len(mechanisms), bool))
    if sectors is not None:
        return bases
    # Near a weak spot, such as a cultivated state, an error can look like the sum of two others
    # although the three form a logical error. Splitting it would lower the distance of one basis.
    false_odds = _odds_of_false_logical_errors(mechanisms, bases)
    stays_whole = false_odds > _NOTABLE_SHARE * false_odds.max(initial=0)
    return _split(mechanisms, basis, stays_whole) if stays_whole.any() else bases


def _odds_of_false_logical_errors(mechanisms: Mechanisms, bases: Bases) -> np.ndarray:
    """For each mechanism, return the odds of the two-fault logical errors that splitting it makes.

    Those consist of its first component, and another with the same detectors.
    """
    components = bases.components
    _, same_detectors = np.unique(fingerprints(components.detectors), return_inverse=True)
    totals = np.bincount(same_detectors, components.probability)
    of_twins = totals[same_detectors] - components.probability
    first, second = bases.components_of.T
    is_alone = (first >= 0) & (second < 0)
    alone = np.bincount(first[is_alone], mechanisms.probability[is_alone], len(components))
    is_false = (first >= 0) & (second >= 0) & (alone[first] < mechanisms.probability)
    return np.where(is_false, mechanisms.probability * of_twins[first], 0)


def _split(mechanisms: Mechanisms, basis: np.ndarray, stays_whole: np.ndarray) -> Bases:
    rest = (mechanisms.detectors * (basis == 1) * ~stays_whole[:, None]).tocsr()
    halves = [mechanisms.detectors - rest, rest]
    for half in halves:
        half.eliminate_zeros()
    prints = [fingerprints(half) for half in halves]

    # A second component flips the observables that it flips as an error of its own, and the first
    # component flips the rest.
    alone = np.flatnonzero(prints[0] == 0)
    alone = alone[np.argsort(mechanisms.probability[alone], kind="stable")]
    known = dict(zip(prints[1][alone].tolist(), mechanisms.observables[alone], strict=True))
    second = np.array([known.get(each, 0) for each in prints[1].tolist()], object)
    second[alone] = mechanisms.observables[alone]
    flips = np.concatenate([mechanisms.observables ^ second, second])

    numbers: dict[tuple[int, int], int] = {}
    keys = zip(np.concatenate(prints).tolist(), flips, strict=True)
    component = np.array([numbers.setdefault(key, len(numbers)) if key[0] else -1 for key in keys])
    used = np.flatnonzero(component >= 0)
    first = used[np.unique(component[used], return_index=True)[1]]
    probability = np.bincount(component[used], np.tile(mechanisms.probability, 2)[used])
    detectors = sparse.csr_array(sparse.vstack(halves, format="csr"))[first]
    components = Mechanisms(probability, detectors, flips[first], np.arange(len(first)))
    return Bases(basis, components, component.reshape(2, -1).T)


def _sectors(errors: sparse.csr_array) -> np.ndarray:
    """Return labels that join the detectors of each error that is not a sum of two others."""
    count = errors.shape[1]
    sizes = np.diff(errors.indptr)
    marks = fingerprints(sparse.eye_array(count, format="csr"))
    known = fingerprints(errors)
    known.sort()

    def is_error(prints: np.ndarray) -> np.ndarray:
        return known[np.searchsorted(known, prints).clip(max=len(known) - 1)] == prints

    label = np.arange(count)
    for size in range(2, min(sizes.max(), _LARGEST_TRIED) + 1):
        rows = errors[sizes == size].indices.reshape(-1, size)
        is_with_first = label[rows] == label[rows[:, :1]]
        is_apart = ~is_with_first.all(axis=1)
        rows = rows[is_apart]
        first_try = is_with_first[is_apart]
        subsets = np.arange(1, 2 ** (size - 1))[:, None] >> np.arange(size) & 1 == 1
        for subset in (first_try, *subsets):
            halves = (np.bitwise_xor.reduce(marks[rows] * s, axis=1) for s in (subset, ~subset))
            if not len(rows := rows[~np.logical_and(*map(is_error, halves))]):
                break
        pairs = np.column_stack([np.repeat(rows[:, 0], size), rows.ravel()])
        label = label_nodes(label[pairs], count)[label]
    return label


def _two_bases(mechanisms: Mechanisms, sector: np.ndarray) -> np.ndarray:
    """Return each detector's basis, such that the likeliest links between sectors cross over."""
    rows = mechanisms.detectors
    count = sector.max() + 1
    ends = np.column_stack(
        [pick.reduceat(sector[rows.indices], rows.indptr[:-1]) for pick in (np.minimum, np.maximum)]
    )
    joins = ends[:, 0] != ends[:, 1]
    weights = link_matrix(ends[joins], count, -mechanisms.probability[joins])
    tree = 2 * np.column_stack(csgraph.minimum_spanning_tree(weights).nonzero())
    label = label_nodes(
        np.concatenate([tree + across for across in np.eye(2, dtype=int)]), 2 * count
    )
    basis = (label[::2] > label[1::2])[sector]
    # In each connected component, basis 0 is the one that flips more observables.
    connected_component = connected_components(rows)
    is_pure = ~joins & (mechanisms.observables != 0)
    first = mechanisms.firsts[is_pure]
    votes = np.bincount(connected_component[first], basis[first] - 0.5, len(basis))
    return (basis ^ (votes > 0)[connected_component]).astype(np.int64)
