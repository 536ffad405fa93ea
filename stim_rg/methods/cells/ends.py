"""The first and last steps of the paper's RG: the sites' priors, and the weights of the classes."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import (
    flush_denormals,
    kernel,
    restore_denormals,
    stack_rows,
    traced,
)
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.network import Network, even, factor
from stim_rg.kernels.simd.tables import END, FIRST
from stim_rg.kernels.simd.weights import as_pair, load, multiply_add, normalised, splat, store
from stim_rg.methods.bp.sweep import edge_beliefs
from stim_rg.methods.cells.level import PRIOR_FLOOR, SITE_ROWS, site_rows
from stim_rg.tuning import rg as tuning

# A use has an edge, or -1 for a face that is free, and a mask of the site's faces.
EDGE, FACES = range(2)
# A site of the last level has its number and its first row.
SITE, ROW = range(2)
COLUMN_STATES = 16


@kernel
def first_priors(
    passes: np.ndarray,
    starts: np.ndarray,
    uses: np.ndarray,
    first_row: int,
    beliefs: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Compute each site's prior, as the xor-convolution of the edges that use the faces it owns."""
    mode = flush_denormals()
    prior = stack_rows(8)
    for site in range(passes[0, FIRST], passes[0, END]):
        for j in range(8):
            store(prior, j, splat(1.0 if j == 0 else 0.0))
        for use in range(np.uint64(starts[site]), np.uint64(starts[site + 1])):
            if uses[use, EDGE] < 0:
                _convolve(prior, uses[use, FACES], splat(0.5), splat(0.5))
            else:
                zero, one = _edge_weights(beliefs, uses[use, EDGE])
                _convolve(prior, uses[use, FACES], zero, one)
        _finish_site(prior, arena, first_row + site * SITE_ROWS)
    restore_denormals(mode)


@kernel
def contract_column(
    sites: np.ndarray,
    leaks: bool,
    open_ends: bool,
    charges: np.ndarray,
    arena: np.ndarray,
    state: np.ndarray,
    weights: np.ndarray,
) -> None:
    """Compute the weights of the 8 classes (x, y, t) of a 1 x 1 x T lattice.

    `state` holds 16 weights, for the class so far and the current into the next site. With `leaks`,
    a side wall is open and no check holds. With `open_ends`, the column is not periodic.
    """
    mode = flush_denormals()
    for j in range(COLUMN_STATES):
        store(state, j, splat(1.0 if j == 0 or j == 3 else 0.0))
    for k in range(len(sites)):
        _absorb_site(arena, sites[k, ROW], charges[sites[k, SITE]], 1.0 if leaks else 0.0, state)
    for j in range(8):
        closed = load(state, 2 * j + (j & 1))
        unclosed = load(state, 2 * j + 1 - (j & 1))
        store(weights, j, multiply_add(unclosed, splat(1.0 if open_ends else 0.0), closed))
    restore_denormals(mode)


@traced(2)
def _edge_weights(beliefs: Memory, edge: Index) -> tuple:
    odds, from_u, from_v = edge_beliefs(beliefs, edge)
    return as_pair(odds * (from_u * from_v) ** tuning.CELL_BP_TRUST)


@traced()
def _convolve(prior: Memory, mask: Index, zero: Lanes, one: Lanes) -> None:
    for j, value in enumerate([prior[j] * zero + prior[mask ^ j] * one for j in range(8)]):
        prior[j] = value


@traced()
def _finish_site(prior: Memory, arena: Memory, row: Index) -> None:
    for j, value in enumerate(site_rows([prior[j] for j in range(8)])):
        arena[row + j] = value


@traced()
def _absorb_site(arena: Memory, row: Index, charge: Mask, leak: Lanes, state: Memory) -> None:
    order = [
        factor(["x", "y", "first", "in"], [state[j] for j in range(COLUMN_STATES)]),
        factor(["dx", "dy", "in"], [arena[row + j] for j in range(8)]),
        even("x", "dx", "X"),
        even("y", "dy", "Y"),
        [factor(["charge"], charge.swap(1, leak)), even("in", "charge", "out")],
    ]
    total = Network(order, keep=["X", "Y", "first", "out"]).total
    for j, value in enumerate(normalised(total.values(), PRIOR_FLOOR**2)):
        state[j] = value
