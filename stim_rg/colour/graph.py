"""Viewing a model as a colour code's restricted lattices, if it is one and is no graph."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings

import numpy as np
from scipy import sparse

from stim_rg.colour import marks as colours
from stim_rg.colour.restriction import restrict
from stim_rg.model.graph import ForcedGraph, Graph, GraphView, view_as_graph, wire_order, wiring
from stim_rg.model.mechanisms import NO_ERRORS, Mechanisms, Model
from stim_rg.model.refusal import HOW_TO_MARK
from stim_rg.model.sets import components, modulo_two, parity_matrix


@dataclasses.dataclass(frozen=True)
class ColourGraph(Graph):
    """Its wires and sectors are those of the detectors' copies."""

    stride: int
    """From a detector's first copy, which has its number, to its second: whole bytes."""
    mechanisms: Mechanisms
    mechanism_parts: sparse.csr_array
    part_detectors: sparse.csr_array
    part_wires: sparse.csr_array
    is_seam: np.ndarray


def view_if_coloured(model: Model) -> GraphView | None:
    """None if the model's marks are no colour code's."""
    marks = colours.marks_of(model.coordinates)
    if len(set(marks[marks >= 0] % 3)) < 2:
        return None
    parts = colours.split_by_basis(model.mechanisms, marks)
    if not colours.has_three_colours(parts, marks):
        return None
    # Stim can split a colour code's errors at boundaries that do not exist, so `^` is no proof.
    plain = dataclasses.replace(model, hints=model.hints[NO_ERRORS], splits=model.splits[:, :0])
    if view := _true_graph(plain):
        return view
    try:
        return _colour_view(model, parts, marks)
    except ValueError as complaint:
        if not (view := _true_graph(model)):
            raise
        warnings.warn(f"Decoding by ^, and not as a colour code: {complaint}", stacklevel=2)
        return view


def _true_graph(model: Model) -> GraphView | None:
    with contextlib.suppress(ValueError):
        if not isinstance((view := view_as_graph(model)).graph, ForcedGraph):
            return view
    return None


def _colour_view(model: Model, parts: colours.Parts, marks: np.ndarray) -> GraphView:
    mechanisms, count = model.mechanisms, len(marks)
    if (is_unmarked := mechanisms.detectors @ (marks < colours.IGNORED) > 0).any():
        row = int(np.argmax(is_unmarked))
        detector = next(d for d in mechanisms.detectors_of(row) if marks[d] < colours.IGNORED)
        raise ValueError(f"D{detector} of {mechanisms.describe(row)} has no mark. {HOW_TO_MARK}")
    atoms, stride = colours.split_into_atoms(mechanisms, parts, marks), -(-count // 8) * 8
    lattices = restrict(atoms, marks % 3, stride)
    uses = modulo_two(parts.of_mechanisms @ lattices.of_parts)
    coordinates = np.full((2 * stride, model.coordinates.shape[1]), np.nan)
    coordinates[:count, :3] = coordinates[stride : stride + count, :3] = model.coordinates[:, :3]
    wires = lattices.ends, lattices.observables, uses
    graph = wiring(*wires, mechanisms.probability, mechanisms.numbers, coordinates, model.varying)

    order = wire_order(lattices.ends, graph.only_informs)
    is_seen = np.diff(parts.of_mechanisms.indptr) > 0
    graph = ColourGraph(
        **vars(graph),
        stride=stride,
        mechanisms=mechanisms[is_seen],
        mechanism_parts=parts.of_mechanisms[is_seen],
        part_detectors=parts.detectors,
        part_wires=lattices.of_parts[:, order],
        is_seam=lattices.is_seam[order],
    )
    unseen = np.flatnonzero(~is_seen & (mechanisms.observables != 0))
    blind = dataclasses.replace(
        mechanisms, detectors=sparse.csr_array(mechanisms.detectors.shape, dtype=np.uint8)
    )
    even_sets = _even_sets(mechanisms.detectors, components(lattices.ends, 2 * stride), stride)
    return GraphView(graph, [blind[row] for row in unseen[:, None]], even_sets)


def _even_sets(errors: sparse.csr_array, label: np.ndarray, stride: int) -> sparse.csr_array:
    """The detectors of each sector of copies, if every error flips an even number of them."""
    detectors = np.tile(np.arange(errors.shape[1]), 2)
    copies = detectors + np.repeat([0, stride], errors.shape[1])
    sets = parity_matrix(label[copies], detectors, label.max() + 1, errors.shape[1])
    is_even = np.diff(modulo_two(sets @ errors.T).indptr) == 0
    return sets[is_even & (np.diff(sets.indptr) > 0)]
