"""The tables of wire BP."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.kernels import wire_bp
from stim_rg.kernels.rows import narrow
from stim_rg.kernels.wire_bp import FEW_WIRES, MANY_WIRES, WIRE_ROWS
from stim_rg.plans.halving import offsets, table
from stim_rg.plans.running import Workspace

_ODDS_FLOOR = 1 / wire_bp.ODDS_LIMIT


class BeliefPlan:
    def __init__(
        self, ends: np.ndarray, mechanism_wires: sparse.csr_array, odds: np.ndarray, detectors: int
    ) -> None:
        """`odds` has an entry for each mechanism, a row of `mechanism_wires`."""
        joins = np.diff(mechanism_wires.indptr) > 1
        self.wire_odds = np.maximum(odds @ mechanism_wires, _ODDS_FLOOR)
        self.is_correlated = bool(joins.any())
        alone = np.maximum((odds * ~joins) @ mechanism_wires, _ODDS_FLOOR)
        joint = (odds * joins) @ mechanism_wires
        typical = (odds**2 * joins) @ mechanism_wires / np.maximum(joint, _ODDS_FLOOR)
        without = np.maximum(self.wire_odds - typical, _ODDS_FLOOR)

        end_starts, end_rows = _padded_ends(ends, detectors)
        last = ends.max(axis=1)
        self._products, *links = _links(mechanism_wires[joins], odds[joins])
        self._tables = (
            table(end_starts, offsets(ends[:, 0], detectors), offsets(last, detectors)),
            end_rows,
            np.argsort(last, kind="stable").astype(np.int32),
            np.column_stack([self.wire_odds, alone, without]).astype(np.float32).ravel(),
            *links,
        )
        self.rows = WIRE_ROWS * (len(ends) + 1)
        self.arena_rows = len(ends) * self.is_correlated + len(self._products)
        self.scratch_rows = 3 * int(np.diff(end_starts).max(initial=0))

    def propagate(self, charges: np.ndarray, work: Workspace, sweeps: int) -> None:
        if sweeps == 0:
            work.beliefs[:-WIRE_ROWS] = narrow(
                np.column_stack([self.wire_odds, np.ones((len(self.wire_odds), 2))]).reshape(-1, 1)
            )
        for sweep in range(sweeps):
            if sweep and len(self._products):
                wire_bp.multiply_supports(self._products, work.arena)
            wire_bp.sweep_detectors(
                sweep == 0, *self._tables, charges, work.beliefs, work.arena, work.scratch
            )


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


def _links(joint: sparse.csr_array, odds: np.ndarray) -> tuple[np.ndarray, ...]:
    """The products to form, then for each wire and each of its mechanisms, a partner and odds."""
    sizes, wire_count = np.diff(joint.indptr), joint.shape[1]
    partners = np.zeros(joint.nnz, np.int32)
    products = [np.zeros((0, 3), np.int32)]

    def times(a: np.ndarray | None, b: np.ndarray | None) -> np.ndarray | None:
        if a is None or b is None:
            return b if a is None else a
        products.append(table(wire_count + sum(map(len, products)) + np.arange(len(a)), a, b))
        return products[-1][:, 0]

    for size in np.unique(sizes):
        uses = joint.indptr[:-1][sizes == size] + np.arange(size)[:, None]
        before: list[np.ndarray | None] = [None]
        after = None
        for wires in joint.indices[uses[:-1]]:
            before.append(times(before[-1], wires))
        for k in reversed(range(size)):
            partners[uses[k]] = times(before[k], after)
            after = times(after, joint.indices[uses[k]]) if k else None
    by_wire = np.argsort(joint.indices, kind="stable")
    link_odds = np.repeat(odds, sizes).astype(np.float32)
    return (
        np.concatenate(products),
        offsets(joint.indices, wire_count),
        partners[by_wire],
        link_odds[by_wire],
    )
