"""Choosing each detector's site. Any placement is correct, and short wires make it accurate."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from stim_rg.layout.coordinates import lattices_from
from stim_rg.layout.spectral import spectral_sites
from stim_rg.layout.unfolding import unfolded_coordinates

_GOOD_LENGTH = 1.45
"""A circuit-level model on its own lattice has a mean wire length of about 1.25."""


@dataclass(frozen=True)
class Placement:
    sites: np.ndarray
    steps: np.ndarray
    """From each wire's first detector to its second, around a ring where that is shorter."""
    length: float
    """The mean length of a wire, weighted by probability."""
    source: str


def place(
    ends: np.ndarray, probability: np.ndarray, loops: np.ndarray, coordinates: np.ndarray
) -> Placement:
    """The best placement that the coordinates give, or a better one from the graph."""

    def placements(values: np.ndarray, source: str) -> list[Placement]:
        return [_measure(sites, ends, probability, source) for sites in lattices_from(values)]

    options = placements(coordinates, "coordinates")
    if all(option.length > _GOOD_LENGTH for option in options):
        for values in unfolded_coordinates(ends, probability):
            options += placements(values, "graph")
    if all(option.length > _GOOD_LENGTH for option in options):
        for sites in spectral_sites(ends, loops):
            options.append(_measure(sites, ends, probability, "graph"))
    return _reflected(min(options, key=lambda option: option.length), probability)


def _measure(
    sites: np.ndarray, ends: np.ndarray, probability: np.ndarray, source: str
) -> Placement:
    inner = ends[:, 1] >= 0
    weight = probability * inner / max(probability[inner].sum(), np.finfo(float).tiny)
    steps = (sites[ends[:, 1]] - sites[ends[:, 0]]) * inner[:, None]
    for step, size in zip(steps.T, sites.max(axis=0) + 1, strict=True):
        wraps = 2 * abs(step) > size
        short = np.where(wraps, step - np.sign(step) * size, step)
        # A few long wires do not make a ring: about as many must cross the seam as any plane.
        if np.count_nonzero(wraps) * size > 0.4 * abs(short).sum():
            step[:] = short
    return Placement(sites, steps, float(weight @ abs(steps).sum(axis=1)), source)


def _reflected(placement: Placement, probability: np.ndarray) -> Placement:
    """Mirror axes so that diagonal wires go up one axis and down another.

    Such a wire turns between two faces that one site owns, and is exact in that site's prior.
    """
    sites, steps = placement.sites, placement.steps

    def turning(signs: tuple[int, ...]) -> float:
        mirrored = steps * signs
        return float(probability @ ((mirrored > 0).any(axis=1) & (mirrored < 0).any(axis=1)))

    signs = np.array(
        max(((1, *rest) for rest in itertools.product((1, -1), repeat=2)), key=turning)
    )
    sites = np.where(signs > 0, sites, sites.max(axis=0) - sites)
    return Placement(sites, steps * signs, placement.length, placement.source)
