"""The edges of each shot's minimum-weight matching, as a correction."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import helper, inlined, kernel
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.matching.lightest import pair_events
from stim_rg.methods.matching.paths import explore
from stim_rg.methods.matching.plan import MatchingPlan, edge_lengths, whole_words
from stim_rg.methods.matching.records import BOUNDARY, FAR, Shot, Tables
from stim_rg.methods.matching.shots import forget_events, read_events
from stim_rg.methods.matching.tables import edge_order
from stim_rg.model.mechanisms import Mechanisms

_FAILED = -1


@bundle
class EdgeNames(NamedTuple):
    """The numbers by which the caller knows the edges of one graph."""

    inner: np.ndarray
    """This has an entry for each of `Tables.edges`."""
    exits: np.ndarray
    exit_lengths: np.ndarray
    """These two have each detector's shortest edge to the boundary."""


class MatchedCorrections:
    def __init__(self, plans: list[MatchingPlan], names: list[EdgeNames]) -> None:
        self._plans = plans
        self._names = names

    @staticmethod
    def of(plans: list[MatchingPlan], errors: Mechanisms) -> MatchedCorrections | None:
        """Return None if there is no plan, or if some edge is not one of the `errors`."""
        rows = np.flatnonzero(errors.sizes <= 2)
        keys = zip(*errors[rows].ends().T.tolist(), errors.observables[rows], strict=True)
        numbers = dict(zip(keys, rows.tolist(), strict=True))
        all_names = []
        for plan in plans:
            sector = plan.sector
            ends = np.append(sector.detectors, BOUNDARY)[sector.ends]
            keys = zip(*ends.T.tolist(), sector.observables, strict=True)
            names = np.array([numbers.get(key, -1) for key in keys], np.int32)
            if (names < 0).any():
                return None
            all_names.append(_edge_names(plan, names))
        return MatchedCorrections(plans, all_names) if plans else None

    def list_errors(
        self, packed: np.ndarray, shots: np.ndarray, work: Workspace, listed: np.ndarray
    ) -> np.ndarray:
        """Write each shot's errors to a row of `listed`, and return their numbers.

        The number is negative if matching gave up on the shot.
        """
        sizes = np.zeros(len(shots), np.int32)
        for plan, names in zip(self._plans, self._names, strict=True):
            memory = work.own(plan.new_memory), work.own(self._allocate)
            list_edges(whole_words(packed), shots, *plan.arguments, names, *memory, listed, sizes)
        return sizes

    def _allocate(self) -> np.ndarray:
        return np.full(max(len(plan.sector.detectors) for plan in self._plans), FAR, np.int32)


def _edge_names(plan: MatchingPlan, names: np.ndarray) -> EdgeNames:
    sector = plan.sector
    lengths = edge_lengths(sector.probability / (1 - sector.probability))
    is_inner = sector.ends[:, 1] >= 0
    inner = np.repeat(names[is_inner], 2)[edge_order(sector.ends, lengths)]
    exits = np.zeros(len(sector.detectors), np.int32)
    exit_lengths = np.full(len(sector.detectors), FAR, np.int32)
    # The shortest edge of a detector is assigned last.
    outer = np.flatnonzero(~is_inner)
    outer = outer[np.argsort(-lengths[outer], kind="stable")]
    exits[sector.ends[outer, 0]] = names[outer]
    exit_lengths[sector.ends[outer, 0]] = lengths[outer]
    return EdgeNames(inner, exits, exit_lengths)


@kernel
def list_edges(
    packed: np.ndarray,
    shots: np.ndarray,
    words: np.ndarray,
    places: np.ndarray,
    detectors: np.ndarray,
    tables: Tables,
    names: EdgeNames,
    shot: Shot,
    distances: np.ndarray,
    listed: np.ndarray,
    sizes: np.ndarray,
) -> None:
    """Append the edges of each shot's matching to its row. `distances` is scratch memory."""
    for k in range(len(shots)):
        is_sparse = read_events(packed[shots[k]], words, places, tables, shot)
        events = shot.counts[0].events
        size = sizes[k]
        if events and not (is_sparse and pair_events(tables, shot)):
            size = _FAILED
        for event in range(events):
            if size == _FAILED:
                break
            start = shot.nodes[event].detector
            match = shot.arcs[shot.nodes[event].match]
            if match.head == BOUNDARY:
                size = _walk_out(tables, names, start, listed[k], size)
            elif match.head > event:
                end = shot.nodes[match.head].detector
                size = _walk(
                    tables, names, shot, distances, start, end, match.length, listed[k], size
                )
        sizes[k] = size
        forget_events(shot)


@inlined
def _walk_out(tables: Tables, names: EdgeNames, here: int, row: np.ndarray, size: int) -> int:
    """List the edges of the shortest path to the boundary, and return the row's new size."""
    while size < len(row):
        shortest = names.exit_lengths[here]
        best = -1
        for k in range(tables.edge_starts[here], tables.edge_starts[here + 1]):
            length = tables.edges[k].length + tables.detectors[here + tables.edges[k].step].exit
            if length < shortest:
                shortest = length
                best = k
        if shortest >= FAR:
            break
        if best < 0:
            row[size] = names.exits[here]
            return size + 1
        row[size] = names.inner[best]
        size += 1
        here += tables.edges[best].step
    return _FAILED


@inlined
def _walk(
    tables: Tables,
    names: EdgeNames,
    shot: Shot,
    distances: np.ndarray,
    start: int,
    end: int,
    length: int,
    row: np.ndarray,
    size: int,
) -> int:
    """List the edges of the shortest path between two detectors, and return the row's new size."""
    for k in range(tables.edge_starts[start], tables.edge_starts[start + 1]):
        edge = tables.edges[k]
        if edge.step == end - start and edge.length == length and size < len(row):
            row[size] = names.inner[k]
            return size + 1

    # All other detectors of the path are nearer to its end by at least the shortest first edge.
    radius = length - tables.edges[tables.edge_starts[start]].length
    place = tables.detectors[end]
    paths = tables.paths[place.first_path : place.end_path]
    if radius > place.known:
        count, _ = explore(tables.edge_starts, tables.edges, end, radius, shot.search)
        return _descend(tables, names, shot.search.found[:count], distances, start, end, row, size)
    count = 0
    while count < len(paths) and paths[count].length <= radius:
        count += 1
    return _descend(tables, names, paths[:count], distances, start, end, row, size)


@helper
def _descend(
    tables: Tables,
    names: EdgeNames,
    paths: np.ndarray,
    distances: np.ndarray,
    here: int,
    end: int,
    row: np.ndarray,
    size: int,
) -> int:
    """Walk to the `end` by the shortest way, given the `paths` that lead from there."""
    distances[end] = 0
    for k in range(len(paths)):
        there = end + paths[k].step
        distances[there] = min(distances[there], paths[k].length)
    while here != end and size != _FAILED:
        shortest = FAR
        best = -1
        for k in range(tables.edge_starts[here], tables.edge_starts[here + 1]):
            length = tables.edges[k].length + distances[here + tables.edges[k].step]
            if length < shortest:
                shortest = length
                best = k
        if best < 0 or size == len(row):
            size = _FAILED
        else:
            row[size] = names.inner[best]
            size += 1
            here += tables.edges[best].step
    distances[end] = FAR
    for k in range(len(paths)):
        distances[end + paths[k].step] = FAR
    return size
