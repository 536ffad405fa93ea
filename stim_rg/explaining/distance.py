"""The smallest set of errors that flips an observable and no detector."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import stim

from stim_rg.explaining.logicals import search_logicals
from stim_rg.gf2 import set_bits
from stim_rg.model.edges import NoGraph
from stim_rg.model.graph import view_as_graph
from stim_rg.model.mechanisms import Mechanisms, Model, merge, read_mechanisms
from stim_rg.model.sets import fingerprints, parity_matrix
from stim_rg.model.span import span_of
from stim_rg.model.tokens import Tokens


class Distance(NamedTuple):
    errors: np.ndarray | None
    """Those of the smallest logical error found, or None if none was."""
    is_exact: bool


class DistanceSearch:
    def __init__(self, tokens: Tokens) -> None:
        """Every error that can vary counts as one fault, whatever its probability."""
        p = tokens.probability
        can_vary = (p > 0) & (p < 1)
        self._tokens = dataclasses.replace(tokens, probability=np.where(can_vary, 1e-3, 0))
        targets, _ = tokens.rows()
        self._mechanisms, self._mechanism_of = merge(
            targets, self._tokens.probability, len(tokens.coordinates)
        )
        self._likeliest = np.zeros(len(self._mechanisms) + 1, int)
        """Each mechanism's error. Later assignments win, and the last entry is for none."""
        self._least = 3
        """No logical error is smaller, once those of one and two errors are ruled out."""
        order = np.argsort(p, kind="stable")
        self._likeliest[self._mechanism_of[order]] = order

    def find(self, rng: np.random.Generator, seconds: float) -> Distance:
        mechanisms = self._mechanisms
        found = _one_or_two(mechanisms)
        if found is not None:
            return Distance(np.sort(self._likeliest[found]), is_exact=True)
        order = np.arange(mechanisms.detectors.shape[1])
        if not len(mechanisms) or not span_of(mechanisms, order).logicals:
            return Distance(None, is_exact=True)

        self._least = max(self._least, _graph_bound(read_mechanisms(self._tokens)))
        found = _shortest_graphlike(mechanisms[mechanisms.sizes <= 2])
        if found is None or len(found) > self._least:
            found = search_logicals(mechanisms, found, [], self._least, rng, seconds)
        return self._distance(found)

    def refine(
        self, known: Distance, failing: Sequence[np.ndarray], rng: np.random.Generator
    ) -> Distance:
        """One more round, from sets of errors that some decoder gets wrong."""
        found = None if known.errors is None else self._mechanism_of[known.errors]
        starts = [self._mechanism_of[errors] for errors in failing]
        return self._distance(search_logicals(self._mechanisms, found, starts, self._least, rng, 0))

    def _distance(self, found: np.ndarray | None) -> Distance:
        if found is None:
            return Distance(None, is_exact=False)
        return Distance(np.sort(self._likeliest[found]), is_exact=len(found) <= self._least)


def _one_or_two(mechanisms: Mechanisms) -> np.ndarray | None:
    """One without detectors, or two with the same ones. Distinct mechanisms then flip a class."""
    if (unseen := np.flatnonzero(mechanisms.sizes == 0)).size:
        return unseen[:1]
    prints = fingerprints(mechanisms.detectors)
    order = np.argsort(prints, kind="stable")
    if (twins := np.flatnonzero(np.diff(prints[order]) == 0)).size:
        return order[twins[0] :][:2]
    return None


def _graph_bound(model: Model) -> int:
    """No logical error is smaller. It is 0 if an error has two edges in one sector."""
    try:
        graph = view_as_graph(model, keeps_all_edges=True).graph
    except NoGraph:
        return 0
    count = len(graph.ends)
    sector = graph.sector_labels()[graph.ends[:, 0]]
    sectors = parity_matrix(np.arange(count), sector, count, graph.num_detectors)
    if (graph.mechanism_edges @ sectors).max() > 1:
        return 0
    edges = Mechanisms(
        np.ones(count), graph.edge_detectors(), graph.edge_observables(), np.arange(count)
    )
    found = _shortest_graphlike(edges)
    return 0 if found is None else len(found)


def _shortest_graphlike(edges: Mechanisms) -> np.ndarray | None:
    """By Stim's search, which is exact on a graph. Returns the edges' numbers."""
    number_of = {}
    for row, number in enumerate(edges.numbers.tolist()):
        detectors = [f"D{k}" for k in edges.detectors_of(row)]
        number_of[frozenset(detectors + [f"L{k}" for k in set_bits(edges.observables[row])])] = (
            number
        )
    text = "\n".join(f"error(0.1) {' '.join(sorted(targets))}" for targets in number_of)
    try:
        found = stim.DetectorErrorModel(text).shortest_graphlike_error()
    except ValueError:
        return None
    return np.array([number_of[frozenset(line.split()[1:])] for line in str(found).splitlines()])
