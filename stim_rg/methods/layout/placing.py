"""Choosing each detector's site. Any placement is correct, and short edges make it accurate."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np

from stim_rg.methods.layout import refining
from stim_rg.methods.layout.coordinates import lattices_from
from stim_rg.methods.layout.routing import occupancy, periodic_axes
from stim_rg.methods.layout.spectral import spectral_sites
from stim_rg.methods.layout.unfolding import unfolded_coordinates

_THIN = 4
_REFINED = 4
_GOOD_EDGE_LENGTH = 1.45
"""A placement with shorter edges ends the search. A circuit on its own lattice has about 1.25."""


@dataclass(frozen=True)
class Placement:
    sites: np.ndarray
    steps: np.ndarray
    """Each edge has its step from the first detector to the second here, the shorter way."""
    length: float
    """This is the edges' weighted mean length, plus the detours of the boundary edges."""
    source: str

    @property
    def shape(self) -> np.ndarray:
        return self.sites.max(axis=0) + 1


def place(
    ends: np.ndarray, probability: np.ndarray, loops: np.ndarray, coordinates: np.ndarray
) -> Placement:
    """Return the best placement that the coordinates give, or a better one from the graph.

    `loops` has the observables that each edge's cycle in a spanning tree flips.
    """
    edges = _Edges(ends, probability, loops)
    options = [edges.measure(sites, "coordinates") for sites in lattices_from(coordinates)]
    if all(option.length > _GOOD_EDGE_LENGTH for option in options):
        for values in unfolded_coordinates(ends, probability):
            options += [edges.measure(sites, "graph") for sites in lattices_from(values)]
        # A thin code has no bulk to unfold from, and a wrong lattice can look good on it.
        if all(
            option.length > _GOOD_EDGE_LENGTH or np.median(option.shape) < _THIN
            for option in options
        ):
            options += [edges.measure(sites, "graph") for sites in spectral_sites(ends, loops)]
            options.sort(key=lambda option: option.length)
            options += [edges.refined(option) for option in options[:_REFINED]]
    return _reflected(min(options, key=lambda option: option.length), probability)


class _Edges:
    def __init__(self, ends: np.ndarray, probability: np.ndarray, loops: np.ndarray) -> None:
        self._ends = ends
        self._inner = ends[:, 1] >= 0
        self._weight = probability / (probability[self._inner].sum() or probability.sum())
        # With two kinds of boundary edge, the kinds leave by opposite walls.
        kind = loops[~self._inner]
        self._exits = np.zeros((int(ends.max()) + 1, 2))
        if len(set(kind)) == 2:
            np.add.at(
                self._exits, (ends[~self._inner, 0], (kind != 0) * 1), self._weight[~self._inner]
            )

    def measure(self, sites: np.ndarray, source: str) -> Placement:
        steps = (sites[self._ends[:, 1]] - sites[self._ends[:, 0]]) * self._inner[:, None]
        for step, size in zip(steps.T, sites.max(axis=0) + 1, strict=True):
            wraps = 2 * abs(step) > size
            short = np.where(wraps, step - np.sign(step) * size, step)
            # A few long edges do not make an axis periodic. About as many must cross the seam as
            # any plane.
            if np.count_nonzero(wraps) * size > 0.4 * abs(short).sum():
                step[:] = short
        length = self._weight @ abs(steps).sum(axis=1) + self._best_walls(sites)[0]
        return Placement(sites, steps, float(length), source)

    def refined(self, placement: Placement) -> Placement:
        shape = placement.shape
        if shape.prod() > refining.MAX_SITES:
            return placement
        is_periodic = periodic_axes(placement.sites, self._ends, placement.steps, shape)
        _, axis, low_kind = self._best_walls(placement.sites)
        upward = np.zeros((len(self._exits), 3))
        upward[:, axis] = self._exits[:, 1 - low_kind] - self._exits[:, low_kind]
        inner = self._ends[self._inner], self._weight[self._inner]
        return self.measure(refining.refined(placement.sites, *inner, upward, is_periodic), "graph")

    def _best_walls(self, sites: np.ndarray) -> tuple[float, int, int]:
        """Choose the walls by which boundary edges pass the fewest detectors.

        Return that weighted number, the walls' axis, and the kind of edge that leaves by the low
        wall.
        """
        occupied = occupancy(sites, sites.max(axis=0) + 1)
        at = tuple(sites.T)
        options = []
        for axis, low_kind in itertools.product(range(3), range(2)):
            below = occupied.cumsum(axis)
            above = occupied.sum(axis, keepdims=True) - below
            cost = (
                self._exits[:, low_kind] @ (below[at] - 1)
                + self._exits[:, 1 - low_kind] @ above[at]
            )
            # One plane has nothing between its two walls to tell them apart.
            options.append((cost + self._exits.sum() * (occupied.shape[axis] == 1), axis, low_kind))
        return min(options)


def _reflected(placement: Placement, probability: np.ndarray) -> Placement:
    """Mirror axes so that diagonal edges go up one axis and down another.

    Such an edge turns between two faces that one site owns, and is exact in that site's prior.
    """
    sites = placement.sites
    steps = placement.steps

    def turning(signs: tuple[int, ...]) -> float:
        mirrored = steps * signs
        return float(probability @ ((mirrored > 0).any(axis=1) & (mirrored < 0).any(axis=1)))

    signs = np.array(
        max(((1, *rest) for rest in itertools.product((1, -1), repeat=2)), key=turning)
    )
    return replace(
        placement, sites=np.where(signs > 0, sites, sites.max(axis=0) - sites), steps=steps * signs
    )
