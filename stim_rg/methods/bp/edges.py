"""The tables of BP on a graph's edges."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.rows import NARROW, lane_rows, narrow
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.bp import sweep
from stim_rg.methods.bp.base import ODDS_FLOOR, GraphBP
from stim_rg.methods.bp.sweep import EDGE_ROWS, FEW_EDGES, IN_ALL, LINKS_AT_ONCE, MANY_EDGES, ODDS
from stim_rg.model.graph import Graph


class EdgeBP(GraphBP):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        odds = self.mechanism_odds
        mechanism_edges = graph.mechanism_edges
        joins = np.diff(mechanism_edges.indptr) > 1
        steady = odds.copy()
        steady[self.varied] = 0
        sums = odds_sums(steady, mechanism_edges)
        self._odds = np.maximum(sums, ODDS_FLOOR).astype(np.float32).ravel()
        # Only mechanisms of one edge may vary, so each adds to all of that edge's sums.
        varied = mechanism_edges[self.varied]
        self._varied_edges = np.unique(varied.indices)
        self._additions = varied[:, self._varied_edges].T.tocsr()
        self._steady = np.maximum(sums[self._varied_edges, :, None], ODDS_FLOOR).astype(np.float32)

        detectors = np.unique(graph.ends[graph.ends >= 0])
        detectors = detectors[np.argsort(graph.only_informs[detectors], kind="stable")]
        place = np.full(graph.num_detectors + 1, -1)
        place[detectors] = np.arange(len(detectors))
        ends = place[graph.ends]
        count = len(detectors)
        self._main = int(np.count_nonzero(~graph.only_informs[detectors]))
        self._count = count
        informing_edges = (mechanism_edges @ (ends[:, 0] >= self._main).astype(np.int64)).max(
            initial=0
        )
        self._informers_are_apart = informing_edges <= 1

        end_starts, end_rows = _padded_ends(ends, count)
        last = ends.max(axis=1)
        self._products, *self._links = link_tables(mechanism_edges[joins], odds[joins])
        self._tables = (
            table(
                np.append(detectors, 0),
                end_starts,
                offsets(ends[:, 0], count),
                offsets(last, count),
            ),
            end_rows,
            np.argsort(last, kind="stable").astype(np.int32),
        )
        self.arena_rows = len(self._products) + (len(ends) if self.is_correlated else 0)
        self.scratch_rows = 3 * int(np.diff(end_starts).max(initial=0))

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        steps = []
        for number in range(sweeps):
            is_fresh = number == 0
            reads = self.is_correlated and not is_fresh
            goes_on = self.is_correlated and number < sweeps - 1
            steps.append((0, self._main, is_fresh, reads, goes_on))
            if goes_on and self._main < self._count:
                # A support that is read before it is written would leak from the last block.
                informers_read = not is_fresh or self._informers_are_apart
                steps.append((self._main, self._count, is_fresh, informers_read, True))
        return list(np.array(steps, np.int32))

    def wary_schedules(self, sweeps: int) -> list[list[np.ndarray]]:
        alone = np.array([0, self._main, False, False, False], np.int32)
        once, never = (self.schedule(count) + [alone] * (sweeps - count) for count in (2, 1))
        for step in once:
            step[sweep.READS] &= not step[sweep.IS_FRESH]
        return [once, never]

    def propagate(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        odds = self._odds
        if len(self.varied):
            odds = work.own(self._lane_odds)
            added = self._additions @ self.varied_odds(work)
            odds.reshape(-1, 3, LANES)[self._varied_edges] = narrow(self._steady + added[:, None])
        if not schedule:
            work.beliefs[:-EDGE_ROWS] = narrow(1)
            in_all = odds[IN_ALL::3] if len(self.varied) else narrow(odds[IN_ALL::3, None])
            work.beliefs[ODDS:-EDGE_ROWS:EDGE_ROWS] = in_all
        for step in schedule:
            if len(self._products):
                sweep.multiply_supports(self._products, work.arena)
            memory = syndromes, work.beliefs, work.arena, work.scratch
            sweep.sweep_detectors(step, *self._tables, odds, *self._links, *memory)

    def _lane_odds(self) -> np.ndarray:
        rows = lane_rows(len(self._odds), NARROW)
        rows[:] = narrow(self._odds[:, None])
        return rows


def odds_sums(odds: np.ndarray, uses: sparse.csr_array) -> np.ndarray:
    """Return the columns `IN_ALL`, `ALONE` and `WITHOUT_ONE` of each edge."""
    joint = odds * (np.diff(uses.indptr) > 1)
    typical = joint**2 @ uses / np.maximum(joint @ uses, ODDS_FLOOR)
    return np.column_stack([odds @ uses, (odds - joint) @ uses, odds @ uses - typical])


def _padded_ends(ends: np.ndarray, detectors: int) -> tuple[np.ndarray, np.ndarray]:
    """List the edge ends at each detector, padded with an extra edge whose odds stay at zero."""
    attached = np.flatnonzero(ends.ravel() >= 0)
    detector = ends.ravel()[attached]
    count = np.bincount(detector, minlength=detectors)
    sizes = [0, FEW_EDGES, MANY_EDGES]
    spare = np.select([count <= size for size in sizes], sizes, count) - count
    detector = np.append(detector, np.repeat(np.arange(detectors), spare))
    attached = np.append(attached, np.full(spare.sum(), ends.size))
    edge, side = np.divmod(attached[np.argsort(detector, kind="stable")], 2)
    row = EDGE_ROWS * edge
    return offsets(detector, detectors), table(row, row + 2 - side, row + 1 + side)


def link_tables(joint: sparse.csr_array, odds: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the tables of the mechanisms that flip several edges.

    They list the products of supports to form, where each edge's links start, and each link's
    partner and odds.
    """
    sizes = np.diff(joint.indptr)
    edge_count = joint.shape[1]
    partners = np.zeros(joint.nnz, np.int32)
    products = [np.zeros((0, 3), np.int32)]

    def times(a: np.ndarray | None, b: np.ndarray | None) -> np.ndarray | None:
        if a is None or b is None:
            return b if a is None else a
        products.append(table(edge_count + sum(map(len, products)) + np.arange(len(a)), a, b))
        return products[-1][:, sweep.PRODUCT]

    for size in np.unique(sizes):
        uses = joint.indptr[:-1][sizes == size] + np.arange(size)[:, None]
        before: list[np.ndarray | None] = [None]
        after = None
        for edges in joint.indices[uses[:-1]]:
            before.append(times(before[-1], edges))
        for k in reversed(range(size)):
            partners[uses[k]] = times(before[k], after)
            after = times(after, joint.indices[uses[k]]) if k else None
    # Each edge's links are filled up with copies of one of them, at odds of zero.
    spare = -np.bincount(joint.indices, minlength=edge_count) % LINKS_AT_ONCE
    any_partner = np.zeros(edge_count, np.int32)
    any_partner[joint.indices] = partners
    edges = np.append(joint.indices, np.repeat(np.arange(edge_count), spare))
    partners = np.append(partners, np.repeat(any_partner, spare))
    link_odds = np.append(np.repeat(odds, sizes), np.zeros(spare.sum())).astype(np.float32)
    by_edge = np.argsort(edges, kind="stable")
    starts = offsets(edges, edge_count) // LINKS_AT_ONCE
    return np.concatenate(products), starts, partners[by_edge], link_odds[by_edge]
