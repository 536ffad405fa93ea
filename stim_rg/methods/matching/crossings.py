"""Matching in a stretch of rounds with open ends, to find the pairs that cross two cuts in it."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csgraph

from stim_rg.methods.matching.plan import Matcher, check_degrees, edge_lengths
from stim_rg.methods.matching.records import FAR, GAVE_UP, TILT, Shot, Tables
from stim_rg.methods.matching.tables import edge_table, path_table
from stim_rg.model.sets import link_matrix
from stim_rg.tuning.matching import FIRST_LOOK


class CrossingPlan(Matcher):
    def __init__(self, ends: np.ndarray, p: np.ndarray, count: int, cuts: np.ndarray) -> None:
        """Plan the matching of `count` detectors.

        An edge's `ends` are equal at a boundary, and may lie outside the stretch.
        """
        is_inside = (ends >= 0) & (ends < count)
        detectors, local = np.unique(ends[is_inside], return_inverse=True)
        size = len(detectors)
        lengths = edge_lengths(p.clip(max=0.5) / (1 - p.clip(max=0.5)))
        # Three more nodes stand for the stretch's start, its end, and the code's own boundary.
        nodes = np.where(ends < 0, size, size + 1)
        nodes[is_inside] = local
        nodes[ends[:, 0] == ends[:, 1], 1] = size + 2
        nodes.sort(axis=1)
        pairs = np.where(nodes < size, nodes, -1)
        check_degrees(pairs)

        order = np.argsort(lengths, kind="stable")
        distinct = order[np.unique(nodes[order], axis=0, return_index=True)[1]]
        links = link_matrix(nodes[distinct, ::-1], size + 3, lengths[distinct].astype(float))
        inner = distinct[nodes[distinct, 1] < size]
        links += link_matrix(nodes[inner], size + 3, lengths[inner].astype(float))
        ways_out = csgraph.dijkstra(links, indices=size + np.arange(3))[:, :size].clip(max=FAR)
        # A pair with the boundary thus flips bit 0 if it leaves by the start, and bit 1 if by the
        # end.
        tilts = np.zeros((2, size), TILT)
        tilts["odd_exit"] = ways_out[:2]
        tilts["even_exit"] = np.minimum(ways_out[[1, 0]] + [[2], [0]], ways_out[2]).clip(max=FAR)

        edges = edge_table(pairs, lengths, 0 * lengths)
        typical = np.average(lengths, weights=p)
        tables = Tables(
            *edges,
            *path_table(*edges, tilts, typical),
            tilts[:0],
            proved=0,
            first_look=2 * int(FIRST_LOOK * typical),
            price=1,
            stretch=1.0,
            budget=GAVE_UP // 2,
            most_events=size + 1,
        )
        super().__init__(detectors, tables)
        self._cuts = cuts.astype(np.int32)

    def cross(self, packed: np.ndarray, memory: Shot, toggles: np.ndarray) -> None:
        """Set the bits [row, cut, detector between the cuts] of the events whose pairs cross."""
        flips = np.empty(len(packed), np.int32)
        self._pair(packed, np.arange(len(packed)), memory, flips, self._cuts, toggles)
