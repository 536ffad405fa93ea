"""How a site of the tensor RG is stored, and the kernel that makes the first level's sites.

The RG works relative to a correction of the shot, so no site has a charge. A site then has weight
only where an even number of its six currents is 1, unless a boundary edge ends in it. Such a site
is `leaky`.

A site's rows are the odds that it sends on each leg, its 32 even weights and, if it is leaky, its
32 odd weights. Legs are ordered low, high for each axis, and leg 0 is the most significant bit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stim_rg.kernels.compiler.jit import (
    flush_denormals,
    kernel,
    restore_denormals,
    stack_rows,
    traced,
)
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.network import Network, factor
from stim_rg.kernels.simd.tables import END, FIRST
from stim_rg.kernels.simd.weights import TINY, normalised, splat, store, xor_pairs
from stim_rg.methods.bp.sweep import EDGE_ROWS, edge_beliefs

EVEN_ROW, ODD_ROW, LEAKY_ROWS = 6, 38, 70
TENSOR_FLOOR = 1e-14
MESSAGE_FLOOR = 1e-4
"""This floor keeps a projector from blowing up the states that BP thinks impossible."""
OUTSIDE = 6
"""A boundary edge leaves the lattice by this leg."""
PASSES = 2
"""In a visit, this says that neither of the edge's detectors is at the site."""
SCRATCH_ROWS = 28
# A site's row has its first row in the arena, whether it is leaky, and the ranges of the visits
# that end here and of those that pass through.
ROW, LEAKY, ENDING, PASSING, END_OF_VISITS = range(5)
# These are the columns of a visit. SIDE is the end of the edge that is here, or `PASSES`.
EDGE, SIDE, LEG, OTHER_LEG = range(4)


def is_odd(currents: int) -> bool:
    return currents.bit_count() % 2 == 1


def row_of(currents: int) -> int:
    """Return the row of a site that holds the weight of these six currents."""
    return (ODD_ROW if is_odd(currents) else EVEN_ROW) + currents // 2


def stored_currents(leaky: bool) -> list[int]:
    return [j for j in range(64) if leaky or not is_odd(j)]


@kernel
def first_sites(
    passes: np.ndarray,
    sites: np.ndarray,
    visits: np.ndarray,
    flips: np.ndarray,
    beliefs: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Compute each site's weights, from the edges that end in it or pass through it."""
    mode = flush_denormals()
    scratch = stack_rows(SCRATCH_ROWS)
    site_so_far = stack_rows(LEAKY_ROWS)
    for site in range(passes[0, FIRST], passes[0, END]):
        row = sites[site, ROW]
        leaky = sites[site, LEAKY]
        _prefetch_site(arena, sites[min(site + 1, len(sites) - 1), ROW])
        for j in range(SCRATCH_ROWS):
            store(scratch, j, splat(0.0 if j & 1 else 1.0))
        for k in range(sites[site, ENDING], sites[site, PASSING]):
            edge = visits[k, EDGE]
            _add_end(beliefs, edge, visits[k, SIDE], flips[edge], visits[k, LEG], scratch)
        if leaky:
            _start_site("leaky", scratch, site_so_far)
        else:
            _start_site("closed", scratch, site_so_far)
        for k in range(sites[site, PASSING], sites[site, END_OF_VISITS]):
            edge = visits[k, EDGE]
            leg = visits[k, LEG]
            other = visits[k, OTHER_LEG]
            zero, one = _add_passage(beliefs, edge, flips[edge], leg, other, scratch)
            step = ((32 >> leg) ^ (32 >> other)) >> 1
            if other == OUTSIDE:
                _pass_out(site_so_far, step, zero, one)
            else:
                _pass_through(site_so_far, EVEN_ROW, step, zero, one)
                if leaky:
                    _pass_through(site_so_far, ODD_ROW, step, zero, one)
        if leaky:
            _finish_site("leaky", scratch, site_so_far, arena, row)
        else:
            _finish_site("closed", scratch, site_so_far, arena, row)
    restore_denormals(mode)


@traced()
def _prefetch_site(arena: Memory, row: Index) -> None:
    (arena + row).prefetch(ODD_ROW)


def _probabilities(odds: Lanes, flipped: Mask) -> tuple[Lanes, Lanes]:
    zero = (odds + 1).reciprocal()
    return flipped.swap(zero, odds * zero)


def _accumulate(pair: Memory, weights: Sequence[Lanes]) -> None:
    pair[0], pair[1] = xor_pairs((pair[0], pair[1]), weights)


# `scratch` holds two pairs of weights for each leg and for OUTSIDE: the parity of the edges that
# end here, as their far detectors see it, and the posterior parity of all edges on the bond.
@traced()
def _add_end(
    beliefs: Memory, edge: Index, side: Index, flipped: Mask, leg: Index, scratch: Memory
) -> None:
    odds, from_u, from_v = edge_beliefs(beliefs, edge)
    from_far_end = beliefs[edge * EDGE_ROWS + (side ^ 1) + 1]
    _accumulate(scratch + leg * 4, _probabilities(odds * from_far_end, flipped))
    _accumulate(scratch + leg * 4 + 2, _probabilities(odds * from_u * from_v, flipped))


@traced(2)
def _add_passage(
    beliefs: Memory, edge: Index, flipped: Mask, leg: Index, other: Index, scratch: Memory
) -> tuple[Lanes, Lanes]:
    odds, from_u, from_v = edge_beliefs(beliefs, edge)
    posterior = _probabilities(odds * from_u * from_v, flipped)
    _accumulate(scratch + leg * 4 + 2, posterior)
    _accumulate(scratch + other * 4 + 2, posterior)
    return posterior


def _outer(pairs: Sequence[Sequence[Any]]) -> list[Any]:
    factors = [factor([k], pair) for k, pair in enumerate(pairs)]
    return Network(factors, keep=range(len(pairs))).total.values()


@traced()
def _start_site(kind: str, scratch: Memory, site: Memory) -> None:
    """Multiply the weights of the edges that end here, for each sum that satisfies the check."""
    ends = [(scratch[4 * leg], scratch[4 * leg + 1]) for leg in range(OUTSIDE + 1)]
    low, high = _outer(ends[:3]), _outer(ends[3:OUTSIDE])
    for j in stored_currents(kind == "leaky"):
        leak = ends[OUTSIDE][is_odd(j)] if kind == "leaky" else 1
        site[row_of(j)] = low[j >> 3] * high[j & 7] * leak


@traced()
def _pass_through(site: Memory, row: Index, step: Index, zero: Lanes, one: Lanes) -> None:
    half = site + row
    for j, value in enumerate([half[j] * zero + half[step ^ j] * one for j in range(32)]):
        half[j] = value


@traced()
def _pass_out(site: Memory, step: Index, zero: Lanes, one: Lanes) -> None:
    even, odd = site + EVEN_ROW, site + ODD_ROW
    for j in range(32):
        even[j], odd[step ^ j] = xor_pairs((even[j], odd[step ^ j]), (zero, one))


@traced()
def _finish_site(kind: str, scratch: Memory, so_far: Memory, arena: Memory, row: Index) -> None:
    """Store the site.

    Both sites of a bond have counted its posterior, so each divides by its root.
    """
    site = arena + row
    bonds = [[scratch[4 * leg + 2 + bit].at_least(1e-24) for bit in (0, 1)] for leg in range(6)]
    scales = [[weight.inverse_root() for weight in bond] for bond in bonds]
    low, high = _outer(scales[:3]), _outer(scales[3:])
    currents = stored_currents(kind == "leaky")
    weights = [(so_far[row_of(j)] * low[j >> 3] * high[j & 7]).at_most(1 / TINY) for j in currents]
    for j, value in zip(currents, normalised(weights, TENSOR_FLOOR), strict=True):
        site[row_of(j)] = value
    for leg in range(6):
        site[leg] = (bonds[leg][1] * scales[leg][1] * scales[leg][0]).clamped(1 / MESSAGE_FLOOR)
