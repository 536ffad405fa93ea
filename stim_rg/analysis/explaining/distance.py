"""The smallest set of errors that flips an observable and no detector.

A heralded error counts as one fault, although its herald always fires. The decoder cannot tell the
outcomes of a heralded channel apart, so the sum of any two of them is taken as an error too.
"""

from __future__ import annotations

import dataclasses
import itertools
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stim_rg.analysis.explaining.logicals import search_logicals
from stim_rg.analysis.explaining.shortest_cycle import shortest_logical_cycle
from stim_rg.model.channels import Outcomes
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.graph import view_as_graph
from stim_rg.model.mechanisms import Mechanisms, Model, merge, read_mechanisms
from stim_rg.model.sets import fingerprints, group_by, modulo_two, parity_matrix
from stim_rg.model.span import span_of
from stim_rg.model.tokens import Tokens


class Distance(NamedTuple):
    errors: np.ndarray | None
    """These are the errors of the smallest logical error that was found, or None if none was."""
    is_exact: bool


class DistanceSearch:
    def __init__(self, outcomes: Outcomes) -> None:
        """Start the search, in which every possible error counts as one fault."""
        tokens, stand_ins = _with_heralded_pairs(outcomes)
        p = tokens.probability
        can_vary = (p > 0) & ((p < 1) | outcomes.is_exclusive[stand_ins])
        self._tokens = dataclasses.replace(tokens, probability=np.where(can_vary, 1e-3, 0))
        targets, _ = tokens.rows()
        self._mechanisms, self._mechanism_of = merge(
            targets, self._tokens.probability, len(tokens.coordinates)
        )
        self._likeliest = np.zeros(len(self._mechanisms) + 1, int)
        """Each mechanism has its likeliest error here. The last entry stands for no mechanism."""
        self._least = 3
        """No logical error is smaller, once those of one and two errors are ruled out."""
        self._best: np.ndarray | None = None
        """These are the mechanisms of the smallest logical error so far."""
        order = np.argsort(p, kind="stable")
        self._likeliest[self._mechanism_of[order]] = stand_ins[order]

    def find(self, rng: np.random.Generator, seconds: float) -> Distance:
        deadline = time.monotonic() + seconds
        mechanisms = self._mechanisms
        found = _one_or_two(mechanisms)
        if found is not None:
            return Distance(np.sort(self._likeliest[found]), is_exact=True)
        order = np.arange(mechanisms.detectors.shape[1])
        if not len(mechanisms) or not span_of(mechanisms, order).logicals:
            return Distance(None, is_exact=True)

        found = shortest_logical_cycle(mechanisms[mechanisms.sizes <= 2], deadline).edges
        if time.monotonic() < deadline:
            self._least = max(self._least, _graph_bound(read_mechanisms(self._tokens), deadline))
        seconds = deadline - time.monotonic()
        if found is None or (len(found) > self._least and seconds > 0):
            found = search_logicals(mechanisms, found, [], self._least, rng, seconds)
        return self._distance(found)

    def refine(self, failing: Sequence[np.ndarray], rng: np.random.Generator) -> Distance:
        """Search for one more round, from sets of errors that some decoder gets wrong."""
        starts = [self._mechanism_of[errors] for errors in failing]
        found = search_logicals(self._mechanisms, self._best, starts, self._least, rng, 0)
        return self._distance(found)

    def _distance(self, found: np.ndarray | None) -> Distance:
        self._best = found
        if found is None:
            return Distance(None, is_exact=False)
        return Distance(np.sort(self._likeliest[found]), is_exact=len(found) <= self._least)


def _with_heralded_pairs(outcomes: Outcomes) -> tuple[Tokens, np.ndarray]:
    """Append the sums of two outcomes of each heralded channel.

    Also return the outcome that stands for each error. For a sum, it is the one with more targets.
    """
    tokens = outcomes.tokens
    count = len(tokens.probability)
    is_heralded = np.array([*(each.gate.startswith("HERALDED") for each in outcomes.locations), 0])
    heralded = np.flatnonzero(is_heralded[outcomes.location])
    if not len(heralded):
        return tokens, np.arange(count)
    targets, _ = tokens.rows()
    heralded = heralded[np.argsort(-np.diff(targets.indptr)[heralded], kind="stable")]
    locations, number = np.unique(outcomes.location[heralded], return_inverse=True)
    groups = (heralded[places] for places in group_by(number, len(locations)))
    pairs = [pair for group in groups for pair in itertools.combinations(group, 2)]
    first, second = np.array(pairs, int).reshape(-1, 2).T
    sums = modulo_two(targets[first] + targets[second]).tocoo()
    extended = dataclasses.replace(
        tokens,
        probability=np.append(tokens.probability, tokens.probability[first]),
        error_of=np.append(tokens.error_of, count + np.arange(len(first))),
        component=np.append(tokens.component, len(tokens.error_of) + sums.row),
        target=np.append(tokens.target, sums.col),
    )
    return extended, np.append(np.arange(count), first)


def _one_or_two(mechanisms: Mechanisms) -> np.ndarray | None:
    """Return a logical error of one mechanism without detectors, or of two with the same ones."""
    if (unseen := np.flatnonzero(mechanisms.sizes == 0)).size:
        return unseen[:1]
    prints = fingerprints(mechanisms.detectors)
    order = np.argsort(prints, kind="stable")
    if (twins := np.flatnonzero(np.diff(prints[order]) == 0)).size:
        return order[twins[0] :][:2]
    return None


def _graph_bound(model: Model, deadline: float) -> int:
    """Return a lower bound on the distance, from the edges that the errors are made of.

    It is 0 if an error has two edges in one sector, or if the time runs out.
    """
    try:
        graph = view_as_graph(model, keeps_all_edges=True).graph
    except NotGraphlike:
        return 0
    count = len(graph.ends)
    sector = graph.sector_labels()[graph.ends[:, 0]]
    sectors = parity_matrix(np.arange(count), sector, count, graph.num_detectors)
    if (graph.mechanism_edges @ sectors).max() > 1:
        return 0
    edges = Mechanisms(
        np.ones(count), graph.edge_detectors(), graph.edge_observables(), np.arange(count)
    )
    cycle = shortest_logical_cycle(edges, deadline)
    return len(cycle.edges) if cycle.is_shortest and cycle.edges is not None else 0
