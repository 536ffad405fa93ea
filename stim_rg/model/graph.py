"""The decoding graph: a view of a model's errors as sums of edges."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.model.edges import split_into_edges
from stim_rg.model.gf2 import set_bits
from stim_rg.model.mechanisms import Mechanisms, Model, odd_probability, varied_rows
from stim_rg.model.sectors import find_sectors
from stim_rg.model.sets import flipped_detectors, group_by, label_nodes, modulo_two, parity_matrix
from stim_rg.model.submodels import split_submodels
from stim_rg.model.varying import Varying


@dataclass(frozen=True)
class Sector:
    """A connected component of the decoding graph."""

    detectors: np.ndarray
    edges: np.ndarray
    ends: np.ndarray
    """Each edge has its two places in `detectors` here. The second is -1 at a boundary."""
    probability: np.ndarray
    observables: np.ndarray
    """Each edge has a bit mask of observables here, as a Python integer."""
    coordinates: np.ndarray

    @property
    def noise(self) -> float:
        """The mean number of flipped edges at a detector."""
        return 2 * self.probability.sum() / len(self.detectors)

    def flips_by_observable(self) -> dict[int, np.ndarray]:
        """Return which edges flip each observable, for the observables that any of them flips."""
        observables = set_bits(functools.reduce(operator.or_, set(self.observables), 0))
        return {k: (self.observables >> k & 1).astype(bool) for k in observables}


@dataclass(frozen=True)
class Graph:
    only_informs: np.ndarray
    """Whether each detector's sector flips no observable, and so only informs the others."""
    ends: np.ndarray
    """Each edge has its detectors here. Edges are sorted by `only_informs`, and then by detector.

    Only the model's connected components that flip an observable keep their edges.
    """
    mechanism_edges: sparse.csr_array
    mechanism_probability: np.ndarray
    mechanism_numbers: np.ndarray
    sectors: list[Sector]
    varying: Varying | None

    @property
    def num_detectors(self) -> int:
        return len(self.only_informs)

    @property
    def observed_sectors(self) -> list[Sector]:
        """The sectors that flip an observable."""
        return [sector for sector in self.sectors if sector.observables.any()]

    @property
    def is_correlated(self) -> bool:
        """Whether any error flips several edges."""
        return bool((np.diff(self.mechanism_edges.indptr) > 1).any())

    @property
    def is_plain_planar(self) -> bool:
        """Whether the observables lie between boundaries, and there are no heralds."""
        have_boundaries = all((each.ends[:, 1] < 0).any() for each in self.observed_sectors)
        return have_boundaries and not self.has_heralds

    @property
    def has_heralds(self) -> bool:
        """Whether there are heralds.

        Each is a sector of its own, and they inflate the apparent noise.
        """
        return len(self.sectors) > 2 * len(self.observed_sectors)

    def varied_rows(self) -> tuple[np.ndarray, np.ndarray]:
        return varied_rows(self.varying, self.mechanism_numbers)

    def sector_labels(self) -> np.ndarray:
        """Return a label for each detector, which the detectors of one sector share."""
        return label_nodes(self.ends[self.ends[:, 1] >= 0], self.num_detectors)

    def edge_detectors(self) -> sparse.csr_array:
        edge, side = np.nonzero(self.ends >= 0)
        return parity_matrix(edge, self.ends[edge, side], len(self.ends), self.num_detectors)

    def mechanism_detectors(self) -> sparse.csr_array:
        flipped = self.mechanism_edges.astype(np.uint8) @ self.edge_detectors()
        return modulo_two(flipped).astype(bool)

    def edge_observables(self) -> np.ndarray:
        masks = np.zeros(len(self.ends), object)
        for sector in self.sectors:
            masks[sector.edges] = sector.observables
        return masks


@dataclass(frozen=True)
class GraphView:
    graph: Graph
    tiny_submodels: list[Mechanisms]
    """These connected components get an exact table, and have no edges."""
    even_sets: sparse.csr_array
    """Each row is a set of detectors of which an even number fire in every possible shot."""


def view_as_graph(model: Model, *, keeps_all_edges: bool = False) -> GraphView:
    """Return the model's decoding graph, or raise `NotGraphlike` if it is not graphlike."""
    detectors = len(model.coordinates)
    tiny_submodels, remains, matters = split_submodels(model.mechanisms)
    if keeps_all_edges:
        tiny_submodels = []
        remains = np.flatnonzero(model.mechanisms.sizes)
        matters[:] = True
    mechanisms = model.mechanisms[remains]
    hints = model.hints[_is_within(model.hints, mechanisms)]
    label = find_sectors(mechanisms, model.is_whole[remains], hints)
    ends, observables, uses = split_into_edges(
        mechanisms, model.hints, model.splits[remains], label
    )
    # A hint can join sectors that no edge joins.
    label = label_nodes(ends[ends[:, 1] >= 0], detectors)

    is_open = np.zeros(detectors, bool)
    is_open[label[ends[ends[:, 1] < 0, 0]]] = True
    for submodel in tiny_submodels:
        is_open[label[submodel.detectors.indices]] = True
    closed = np.flatnonzero(~is_open[label])
    closed_labels, rows = np.unique(label[closed], return_inverse=True)
    even_sets = sparse.csr_array(
        (np.ones(len(closed), bool), (rows, closed)), shape=(len(closed_labels), detectors)
    )

    kept = np.flatnonzero(matters[ends[:, 0]])
    edges = ends[kept], observables[kept], uses[:, kept]
    graph = graph_of_edges(
        *edges, mechanisms.probability, mechanisms.numbers, model.coordinates, model.varying
    )
    return GraphView(graph, tiny_submodels, even_sets)


def graph_of_edges(
    ends: np.ndarray,
    observables: np.ndarray,
    uses: sparse.csr_array,
    probability: np.ndarray,
    numbers: np.ndarray,
    coordinates: np.ndarray,
    varying: Varying | None,
) -> Graph:
    """Build a graph from its edges. `uses` has a row of edges for each mechanism."""
    label = label_nodes(ends[ends[:, 1] >= 0], len(coordinates))
    only_informs = ~np.isin(label, label[ends[observables != 0, 0]])
    order = edge_order(ends, only_informs)
    ends = ends[order]
    observables = observables[order]
    uses = uses[:, order]
    has_edges = np.diff(uses.indptr) > 0
    uses = uses[has_edges]
    probability = probability[has_edges]
    each_use = np.repeat(probability, np.diff(uses.indptr))
    edge_probability = odd_probability(uses.indices, each_use, len(ends))
    sectors = _sectors(label, ends, edge_probability, observables, coordinates)
    return Graph(only_informs, ends, uses, probability, numbers[has_edges], sectors, varying)


def edge_order(ends: np.ndarray, only_informs: np.ndarray) -> np.ndarray:
    return np.lexsort([ends[:, 0], only_informs[ends[:, 0]]])


def _is_within(hints: Mechanisms, mechanisms: Mechanisms) -> np.ndarray:
    """Return whether errors flip each hint's detectors. A hint can name ones that cancel out."""
    flipped = flipped_detectors(mechanisms.detectors)
    return np.append(flipped, True)[hints.ends()].all(axis=1)


def _sectors(
    label: np.ndarray,
    ends: np.ndarray,
    probability: np.ndarray,
    observables: np.ndarray,
    coordinates: np.ndarray,
) -> list[Sector]:
    labels, sector_of = np.unique(label[ends[:, 0]], return_inverse=True)
    sectors = []
    for edges in group_by(sector_of, len(labels)):
        detectors = np.unique(ends[edges][ends[edges] >= 0])
        local = np.where(ends[edges] < 0, -1, np.searchsorted(detectors, ends[edges]))
        sectors.append(
            Sector(
                detectors,
                edges,
                local,
                probability[edges],
                observables[edges],
                coordinates[detectors],
            )
        )
    return sectors
