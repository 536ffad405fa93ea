"""The tables of wire BP."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.beliefs import sweep
from stim_rg.beliefs.priors import ODDS_FLOOR, Beliefs
from stim_rg.beliefs.sweep import FEW_WIRES, IN_ALL, LINKS_AT_ONCE, MANY_WIRES, ODDS, WIRE_ROWS
from stim_rg.model.graph import Graph
from stim_rg.simd.rows import NARROW, lane_rows, narrow
from stim_rg.simd.tables import offsets, table
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace


class BeliefPlan(Beliefs):
    name = "BP on the edges"

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        odds, mechanism_wires = self.mechanism_odds, graph.mechanism_wires
        joins = np.diff(mechanism_wires.indptr) > 1
        steady = odds.copy()
        steady[self.varied] = 0
        sums = odds_sums(steady, mechanism_wires)
        self._odds = np.maximum(sums, ODDS_FLOOR).astype(np.float32).ravel()
        # Only mechanisms of one wire may vary, so each adds to all of that wire's sums.
        varied = mechanism_wires[self.varied]
        self._varied_wires = np.unique(varied.indices)
        self._additions = varied[:, self._varied_wires].T.tocsr()
        self._steady = np.maximum(sums[self._varied_wires, :, None], ODDS_FLOOR).astype(np.float32)

        detectors = np.unique(graph.ends[graph.ends >= 0])
        detectors = detectors[np.argsort(graph.only_informs[detectors], kind="stable")]
        place = np.full(graph.num_detectors + 1, -1)
        place[detectors] = np.arange(len(detectors))
        ends, count = place[graph.ends], len(detectors)
        self._main, self._count = int(np.count_nonzero(~graph.only_informs[detectors])), count
        informing_wires = (mechanism_wires @ (ends[:, 0] >= self._main).astype(np.int64)).max(
            initial=0
        )
        self._informers_are_apart = informing_wires <= 1

        end_starts, end_rows = _padded_ends(ends, count)
        last = ends.max(axis=1)
        self._products, *self._links = link_tables(mechanism_wires[joins], odds[joins])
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
        self.arena_rows = len(ends) * self.is_correlated + len(self._products)
        self.scratch_rows = 3 * int(np.diff(end_starts).max(initial=0))

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        steps = []
        for number in range(sweeps):
            is_fresh, goes_on = number == 0, number < sweeps - 1 and self.is_correlated
            steps.append((0, self._main, is_fresh, self.is_correlated and not is_fresh, goes_on))
            if goes_on and self._main < self._count:
                # A support that is read before it is written would leak from the last block.
                steps.append(
                    (
                        self._main,
                        self._count,
                        is_fresh,
                        not is_fresh or self._informers_are_apart,
                        True,
                    )
                )
        return list(np.array(steps, np.int32))

    def wary_schedules(self, sweeps: int) -> list[list[np.ndarray]]:
        alone = np.array([0, self._main, False, False, False], np.int32)
        once, never = (self.schedule(count) + [alone] * (sweeps - count) for count in (2, 1))
        for step in once:
            step[sweep.READS] &= not step[sweep.IS_FRESH]
        return [once, never]

    def propagate(self, schedule: list[np.ndarray], charges: np.ndarray, work: Workspace) -> None:
        odds = self._odds
        if len(self.varied):
            odds, added = work.own(self._lane_odds), self._additions @ self.varied_odds(work)
            odds.reshape(-1, 3, LANES)[self._varied_wires] = narrow(self._steady + added[:, None])
        if not schedule:
            work.beliefs[:-WIRE_ROWS] = narrow(1)
            in_all = odds[IN_ALL::3] if len(self.varied) else narrow(odds[IN_ALL::3, None])
            work.beliefs[ODDS:-WIRE_ROWS:WIRE_ROWS] = in_all
        for step in schedule:
            if len(self._products):
                sweep.multiply_supports(self._products, work.arena)
            memory = charges, work.beliefs, work.arena, work.scratch
            sweep.sweep_detectors(step, *self._tables, odds, *self._links, *memory)

    def _lane_odds(self) -> np.ndarray:
        rows = lane_rows(len(self._odds), NARROW)
        rows[:] = narrow(self._odds[:, None])
        return rows


def odds_sums(odds: np.ndarray, uses: sparse.csr_array) -> np.ndarray:
    """A row of `IN_ALL`, `ALONE` and `WITHOUT_ONE` for each wire, from its mechanisms' odds."""
    joint = odds * (np.diff(uses.indptr) > 1)
    typical = joint**2 @ uses / np.maximum(joint @ uses, ODDS_FLOOR)
    return np.column_stack([odds @ uses, (odds - joint) @ uses, odds @ uses - typical])


def _padded_ends(ends: np.ndarray, detectors: int) -> tuple[np.ndarray, np.ndarray]:
    """Each detector's ends, filled up with a last wire whose odds stay at zero."""
    attached = np.flatnonzero(ends.ravel() >= 0)
    detector = ends.ravel()[attached]
    count = np.bincount(detector, minlength=detectors)
    sizes = [0, FEW_WIRES, MANY_WIRES]
    spare = np.select([count <= size for size in sizes], sizes, count) - count
    detector = np.append(detector, np.repeat(np.arange(detectors), spare))
    attached = np.append(attached, np.full(spare.sum(), ends.size))
    wire, side = np.divmod(attached[np.argsort(detector, kind="stable")], 2)
    row = WIRE_ROWS * wire
    return offsets(detector, detectors), table(row, row + 2 - side, row + 1 + side)


def link_tables(joint: sparse.csr_array, odds: np.ndarray) -> tuple[np.ndarray, ...]:
    """The products to form, then for each wire and each of its mechanisms, a partner and odds."""
    sizes, wire_count = np.diff(joint.indptr), joint.shape[1]
    partners = np.zeros(joint.nnz, np.int32)
    products = [np.zeros((0, 3), np.int32)]

    def times(a: np.ndarray | None, b: np.ndarray | None) -> np.ndarray | None:
        if a is None or b is None:
            return b if a is None else a
        products.append(table(wire_count + sum(map(len, products)) + np.arange(len(a)), a, b))
        return products[-1][:, sweep.PRODUCT]

    for size in np.unique(sizes):
        uses = joint.indptr[:-1][sizes == size] + np.arange(size)[:, None]
        before: list[np.ndarray | None] = [None]
        after = None
        for wires in joint.indices[uses[:-1]]:
            before.append(times(before[-1], wires))
        for k in reversed(range(size)):
            partners[uses[k]] = times(before[k], after)
            after = times(after, joint.indices[uses[k]]) if k else None
    # Each wire's links are filled up with copies of one of them, at odds of zero.
    spare = -np.bincount(joint.indices, minlength=wire_count) % LINKS_AT_ONCE
    any_partner = np.zeros(wire_count, np.int32)
    any_partner[joint.indices] = partners
    wires = np.append(joint.indices, np.repeat(np.arange(wire_count), spare))
    partners = np.append(partners, np.repeat(any_partner, spare))
    link_odds = np.append(np.repeat(odds, sizes), np.zeros(spare.sum())).astype(np.float32)
    by_wire = np.argsort(wires, kind="stable")
    starts = offsets(wires, wire_count) // LINKS_AT_ONCE
    return np.concatenate(products), starts, partners[by_wire], link_odds[by_wire]
