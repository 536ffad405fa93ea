"""Routing each edge along the bonds of a lattice."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

AXIS_ORDERS = np.array(list(itertools.permutations(range(3))))


@dataclass(frozen=True)
class Hops:
    """The bonds of all routes, with a row for each, edge by edge and in order."""

    edge: np.ndarray
    axis: np.ndarray
    upward: np.ndarray
    origin: np.ndarray
    target: np.ndarray

    @property
    def owner(self) -> np.ndarray:
        """The site that has each bond as one of its low faces."""
        return np.where(self.upward[:, None], self.target, self.origin)

    @property
    def is_first(self) -> np.ndarray:
        return np.diff(self.edge, prepend=-1) > 0

    @property
    def is_last(self) -> np.ndarray:
        return np.roll(self.is_first, -1)


def route(starts: np.ndarray, steps: np.ndarray, occupied: np.ndarray, preference: int) -> Hops:
    """Route each edge along one axis after another.

    An edge turns at occupied sites if it can, and preferably where one site owns both faces of the
    turn. `preference`, which is a row of `AXIS_ORDERS`, breaks the remaining ties.
    """
    order = np.tile(AXIS_ORDERS[preference], (len(steps), 1))
    turns = np.flatnonzero(np.count_nonzero(steps, axis=1) > 1)
    candidates = np.roll(AXIS_ORDERS, -preference, axis=0)
    costs = [_cost(starts[turns], steps[turns], axes, occupied) for axes in candidates]
    order[turns] = candidates[np.argmin(costs, axis=0)]

    runs = np.take_along_axis(steps, order, axis=1).ravel()
    run = np.repeat(np.arange(len(runs)), abs(runs).astype(np.int64))
    edge = run // 3
    axis = order.ravel()[run]
    upward = runs[run] > 0
    moves = np.eye(3, dtype=np.int64)[axis] * np.where(upward, 1, -1)[:, None]
    before_edge = np.cumsum(steps, axis=0) - steps
    target = starts[edge] + np.cumsum(moves, axis=0) - before_edge[edge]
    return Hops(edge, axis, upward, (target - moves) % occupied.shape, target % occupied.shape)


def windings(
    sites: np.ndarray, ends: np.ndarray, steps: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    """Return how often each edge passes the seam of each axis in the upward direction."""
    return (sites[ends[:, 0]] + steps) // shape


def periodic_axes(
    sites: np.ndarray, ends: np.ndarray, steps: np.ndarray, shape: np.ndarray
) -> np.ndarray:
    """Return whether each axis is periodic."""
    return np.count_nonzero(windings(sites, ends, steps, shape), axis=0) > 0


def occupancy(sites: np.ndarray, shape: np.ndarray) -> np.ndarray:
    occupied = np.zeros(tuple(shape), bool)
    occupied[tuple(sites.T)] = True
    return occupied


def _cost(
    starts: np.ndarray, steps: np.ndarray, axes: np.ndarray, occupied: np.ndarray
) -> np.ndarray:
    here = starts.copy()
    heading = np.zeros(len(steps), np.int64)
    cost = np.zeros(len(steps), np.int64)
    for axis in axes:
        step = steps[:, axis]
        is_empty = ~occupied[tuple((here % occupied.shape).T)]
        cost += (step != 0) * (2 * is_empty - ((heading > 0) & (step < 0)))
        here[:, axis] += step
        heading = np.where(step != 0, step, heading)
    return cost
