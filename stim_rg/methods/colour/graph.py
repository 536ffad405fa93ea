"""Viewing a colour code without boundaries as its restricted lattices."""

from __future__ import annotations

import dataclasses

import numpy as np
from scipy import sparse

from stim_rg.methods.colour import marks as colours
from stim_rg.methods.colour.restriction import restrict
from stim_rg.model.graph import Graph, GraphView, edge_order, graph_of_edges
from stim_rg.model.mechanisms import Mechanisms, Model
from stim_rg.model.sets import label_nodes, modulo_two, parity_matrix


@dataclasses.dataclass(frozen=True)
class ColourGraph(Graph):
    """The graph of the restricted lattices, whose nodes are copies of the model's detectors."""

    stride: int
    """A detector's first copy has its number, and its second is this multiple of 8 higher."""
    mechanisms: Mechanisms
    mechanism_components: sparse.csr_array
    component_detectors: sparse.csr_array
    component_edges: sparse.csr_array


def looks_like_colour_code(model: Model) -> bool:
    marks = colours.marks_of(model.coordinates)
    if len(set(marks[marks >= 0] % 3)) < 2:
        return False
    return colours.has_three_colours(colours.split_by_basis(model.mechanisms, marks), marks)


def view_as_lattices(model: Model) -> GraphView | None:
    """Return the restricted lattices, or None if the marks do not fit or there is a boundary."""
    mechanisms = model.mechanisms
    marks = colours.marks_of(model.coordinates)
    if (
        not looks_like_colour_code(model)
        or (mechanisms.detectors @ (marks < colours.IGNORED)).any()
    ):
        return None
    count = len(marks)
    components = colours.split_by_basis(mechanisms, marks)
    if (atoms := colours.split_into_atoms(mechanisms, components, marks)) is None:
        return None
    stride = -(-count // 8) * 8
    if (lattices := restrict(atoms, marks % 3, stride)) is None:
        return None
    uses = modulo_two(components.of_mechanisms @ lattices.of_components)
    coordinates = np.full((2 * stride, model.coordinates.shape[1]), np.nan)
    coordinates[:count, :3] = coordinates[stride : stride + count, :3] = model.coordinates[:, :3]
    edges = lattices.ends, lattices.observables, uses
    graph = graph_of_edges(
        *edges, mechanisms.probability, mechanisms.numbers, coordinates, model.varying
    )

    order = edge_order(lattices.ends, graph.only_informs)
    is_seen = np.diff(components.of_mechanisms.indptr) > 0
    graph = ColourGraph(
        **vars(graph),
        stride=stride,
        mechanisms=mechanisms[is_seen],
        mechanism_components=components.of_mechanisms[is_seen],
        component_detectors=components.detectors,
        component_edges=lattices.of_components[:, order],
    )
    unseen = np.flatnonzero(~is_seen & (mechanisms.observables != 0))
    blind = dataclasses.replace(
        mechanisms, detectors=sparse.csr_array(mechanisms.detectors.shape, dtype=np.uint8)
    )
    even_sets = _even_sets(mechanisms.detectors, label_nodes(lattices.ends, 2 * stride), stride)
    return GraphView(graph, [blind[row] for row in unseen[:, None]], even_sets)


def _even_sets(errors: sparse.csr_array, label: np.ndarray, stride: int) -> sparse.csr_array:
    """Return the detectors of each sector of copies in which every error flips an even number."""
    detectors = np.tile(np.arange(errors.shape[1]), 2)
    copies = detectors + np.repeat([0, stride], errors.shape[1])
    sets = parity_matrix(label[copies], detectors, label.max() + 1, errors.shape[1])
    is_even = np.diff(modulo_two(sets @ errors.T).indptr) == 0
    return sets[is_even & (np.diff(sets.indptr) > 0)]
