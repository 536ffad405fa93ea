"""The smallest set of errors that flips an observable and no detector.

A heralded error counts as one fault, although its herald always fires. The decoder cannot tell the
outcomes of a heralded channel apart, so the sum of any two of them is taken as an error too.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stim_rg.analysis.explaining.logicals import search_logicals
from stim_rg.analysis.explaining.shortest_cycle import shortest_logical_cycle
from stim_rg.model.channels import Outcomes
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.gf2 import mask_of
from stim_rg.model.graph import view_as_graph
from stim_rg.model.mechanisms import Mechanisms, Model, merge, read_mechanisms
from stim_rg.model.sets import fingerprints, group_by, modulo_two, parity_matrix
from stim_rg.model.span import span_of
from stim_rg.model.tokens import Tokens


class Distance(NamedTuple):
    errors: np.ndarray | None
    """These are the errors of the smallest logical error that was found, or None if none was."""
    is_exact: bool
    observables: int = 0
    """This is a bit mask of the observables that the errors flip."""

    def size(self) -> float:
        return math.inf if self.errors is None else len(self.errors)


class Bound(NamedTuple):
    distance: int | None
    """This is the size of the smallest logical error that was found, or None if none was."""
    is_exact: bool


def observable_distances(
    outcomes: Outcomes, smallest: Distance, rng: np.random.Generator, deadline: float
) -> tuple[list[Bound], Distance]:
    """Search for each observable that the `smallest` logical error does not flip, until a time.

    Also return the smallest logical error that is known afterwards.
    """
    count = outcomes.tokens.observables
    if smallest.errors is None:
        return [Bound(None, smallest.is_exact)] * count, smallest
    least = len(smallest.errors) if smallest.is_exact else 0
    bounds = lowered([Bound(None, is_exact=False)] * count, smallest)
    for observable in range(count):
        seconds = deadline - time.monotonic()
        known = bounds[observable].distance
        if seconds <= 0 or (known is not None and known <= smallest.size()):
            continue
        search = DistanceSearch(outcomes, observable, least)
        found = search.find(rng, seconds / (count - observable))
        size = None if found.errors is None else len(found.errors)
        if found.is_exact:
            bounds[observable] = Bound(size, is_exact=True)
        found = found._replace(is_exact=size == least)
        bounds = lowered(bounds, found)
        smallest = min(smallest, found, key=Distance.size)
    return bounds, smallest


def lowered(bounds: list[Bound], found: Distance) -> list[Bound]:
    """Apply a logical error to the observables that it flips. If exact, none can be smaller."""
    if found.errors is None:
        return bounds
    size = len(found.errors)
    return [
        Bound(size, found.is_exact)
        if found.observables >> k & 1 and not own.is_exact and size <= (own.distance or size)
        else own
        for k, own in enumerate(bounds)
    ]


class DistanceSearch:
    def __init__(self, outcomes: Outcomes, observable: int | None = None, least: int = 0) -> None:
        """Start the search, in which every possible error counts as one fault.

        It can be limited to one `observable`, and told that no logical error is below some size.
        """
        tokens, stand_ins = _with_heralded_pairs(outcomes)
        detectors = len(tokens.coordinates)
        self._flips = tokens.rows()[0][:, detectors:]
        self._stand_ins = stand_ins
        if observable is not None:
            is_kept = (tokens.target < detectors) | (tokens.target == detectors + observable)
            tokens = dataclasses.replace(
                tokens, component=tokens.component[is_kept], target=tokens.target[is_kept]
            )
        p = tokens.probability
        can_vary = (p > 0) & ((p < 1) | outcomes.is_exclusive[stand_ins])
        self._tokens = dataclasses.replace(tokens, probability=np.where(can_vary, 1e-3, 0))
        targets, _ = tokens.rows()
        self._mechanisms, self._mechanism_of = merge(
            targets, self._tokens.probability, len(tokens.coordinates)
        )
        self._likeliest = np.zeros(len(self._mechanisms) + 1, int)
        """Each mechanism has its likeliest error here. The last entry stands for no mechanism."""
        self._least = max(least, 3)
        """No logical error is smaller, once those of one and two errors are ruled out."""
        self._best: np.ndarray | None = None
        """These are the mechanisms of the smallest logical error so far."""
        order = np.argsort(p, kind="stable")
        self._likeliest[self._mechanism_of[order]] = order

    def find(self, rng: np.random.Generator, seconds: float) -> Distance:
        deadline = time.monotonic() + seconds
        mechanisms = self._mechanisms
        found = _one_or_two(mechanisms)
        if found is not None:
            return self._distance(found)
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
        errors = self._likeliest[found]
        flipped = mask_of(self._flips[errors].indices)
        return Distance(np.sort(self._stand_ins[errors]), len(found) <= self._least, flipped)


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
    sums = modulo_two(targets[first] + targets[second])
    extended = tokens.extended(sums, tokens.probability[first])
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
