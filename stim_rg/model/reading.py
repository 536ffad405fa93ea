"""Choosing how a model becomes a graph: as it stands, or as a colour code's restricted lattices."""

from __future__ import annotations

import contextlib
import dataclasses
import warnings

import numpy as np
import stim
from scipy import sparse

from stim_rg.model import colours
from stim_rg.model.gauge import unprotected_observables
from stim_rg.model.graph import Colouring, Graph, graph_of, wire_order, wiring
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import NO_ERRORS, Model, read_mechanisms
from stim_rg.model.restriction import restrict
from stim_rg.model.sets import components, modulo_two, parity_matrix
from stim_rg.model.tokens import read_tokens


def read_graph(dem: stim.DetectorErrorModel, varied: np.ndarray = NO_ERRORS) -> Graph:
    """`varied` lists the errors whose probabilities come with each shot."""
    tokens = read_tokens(dem)
    if not len(varied) and len(lost := unprotected_observables(split_off_heralds(tokens)[0])):
        warnings.warn(
            f"The model's errors of probability 1/2 leave L{lost[0]} unprotected: with them, one "
            "error flips it unseen. If they wait for leakage heralds, pass the decomposed model.",
            stacklevel=2,
        )
    model = read_mechanisms(tokens, varied)
    marks = colours.marks_of(model.coordinates)
    if len(set(marks[marks >= 0] % 3)) < 2:
        return graph_of(model)
    parts = colours.split_by_basis(model.mechanisms, marks)
    if not colours.has_three_colours(parts, marks):
        return graph_of(model)
    # Stim can split a colour code's errors at boundaries that do not exist, so `^` is no proof.
    with contextlib.suppress(ValueError):
        plain = dataclasses.replace(model, hints=model.hints[NO_ERRORS], splits=model.splits[:, :0])
        if not graph_of(plain).complaint:
            return graph_of(model)
    try:
        return _colour_graph(model, parts, marks)
    except ValueError as complaint:
        with contextlib.suppress(ValueError):
            if not (graph := graph_of(model)).complaint:
                warnings.warn(f"Decoding by ^, and not as a colour code: {complaint}", stacklevel=2)
                return graph
        raise


def _colour_graph(model: Model, parts: colours.Parts, marks: np.ndarray) -> Graph:
    mechanisms, count = model.mechanisms, len(marks)
    if (is_unmarked := mechanisms.detectors @ (marks < colours.IGNORED) > 0).any():
        row = int(np.argmax(is_unmarked))
        detector = next(d for d in mechanisms.detectors_of(row) if marks[d] < colours.IGNORED)
        raise ValueError(
            f"D{detector} of {mechanisms.describe(row)} has no mark. {colours.HOW_TO_MARK}"
        )
    atoms, stride = colours.split_into_atoms(mechanisms, parts, marks), -(-count // 8) * 8
    lattices = restrict(atoms, marks % 3, stride)
    uses = modulo_two(parts.of_mechanisms @ lattices.of_parts)
    coordinates = np.full((2 * stride, model.coordinates.shape[1]), np.nan)
    coordinates[:count, :3] = coordinates[stride : stride + count, :3] = model.coordinates[:, :3]
    fields = wiring(
        lattices.ends,
        lattices.observables,
        uses,
        mechanisms.probability,
        mechanisms.numbers,
        coordinates,
    )

    order = wire_order(lattices.ends, fields["only_informs"])
    is_seen = np.diff(parts.of_mechanisms.indptr) > 0
    colouring = Colouring(
        stride,
        mechanisms[is_seen],
        parts.of_mechanisms[is_seen],
        parts.detectors,
        lattices.of_parts[:, order],
        lattices.is_seam[order],
    )
    unseen = np.flatnonzero(~is_seen & (mechanisms.observables != 0))
    blind = dataclasses.replace(
        mechanisms, detectors=sparse.csr_array(mechanisms.detectors.shape, dtype=np.uint8)
    )
    return Graph(
        num_detectors=count,
        num_observables=len(model.fixed_observables),
        fixed_detectors=model.fixed_detectors,
        fixed_observables=model.fixed_observables,
        gauge=model.gauge,
        tiny_pieces=[blind[row] for row in unseen[:, None]],
        even_sets=_even_sets(mechanisms.detectors, components(lattices.ends, 2 * stride), stride),
        varying=model.varying,
        colouring=colouring,
        **fields,
    )


def _even_sets(errors: sparse.csr_array, label: np.ndarray, stride: int) -> sparse.csr_array:
    """The detectors of each sector of copies, if every error flips an even number of them."""
    detectors = np.tile(np.arange(errors.shape[1]), 2)
    copies = detectors + np.repeat([0, stride], errors.shape[1])
    sets = parity_matrix(label[copies], detectors, label.max() + 1, errors.shape[1])
    is_even = np.diff(modulo_two(sets @ errors.T).indptr) == 0
    return sets[is_even & (np.diff(sets.indptr) > 0)]
