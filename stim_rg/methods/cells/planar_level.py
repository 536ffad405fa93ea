"""One level of the paper's 2D RG, and its first priors.

A site has `SITE_ROWS` rows of the arena, with 16 joint weights and then each qubit's 4 marginal
weights. Its magnetic and electric charges are `charges[2 * site]` and `charges[2 * site + 1]`.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Memory
from stim_rg.kernels.simd.tables import END, FIRST, STAGE
from stim_rg.kernels.simd.weights import as_pair, normalised
from stim_rg.methods.bp.sweep import edge_beliefs
from stim_rg.methods.cells import planar_sums
from stim_rg.methods.cells.level import FIRST_SWEEP, PRIOR_FLOOR, READ, SWEEP, WRITE
from stim_rg.methods.cells.planar_sums import OWNED, SHARED, SIDES, SITES
from stim_rg.tuning import rg as tuning

MARGINALS, SITE_ROWS = 16, 24
OUTBOX_ROWS = 4 * len(SHARED)
MESSAGE_FLOOR = 1e-8
# A cell's row has its outbox, the coarse site, four neighbours, and its four sites.
OUTBOX, COARSE, NEIGHBOURS, MEMBERS, COLUMNS = 0, 1, 2, 6, 10


@kernel
def planar_level(
    passes: np.ndarray, cells: np.ndarray, charges: np.ndarray, arena: np.ndarray, mail: np.ndarray
) -> None:
    """Run the passes of one level, as `cell_level` does.

    The first pass only sends the marginals.
    """
    mode = flush_denormals()
    for k in range(len(passes)):
        stage = passes[k, STAGE]
        read = passes[k, READ]
        write = passes[k, WRITE]
        for cell in range(passes[k, FIRST], passes[k, END]):
            if stage == FIRST_SWEEP:
                _send_marginals(cells, cell, arena, mail, write)
            elif stage == SWEEP:
                _sweep(cells, cell, charges, arena, mail, read, write)
            else:
                _merge(cells, cell, charges, arena, mail, read)
    restore_denormals(mode)


@kernel
def planar_priors(
    passes: np.ndarray,
    edges: np.ndarray,
    paulis: np.ndarray,
    first_site: int,
    uses_beliefs: bool,
    beliefs: np.ndarray,
    arena: np.ndarray,
) -> None:
    """Compute each site's prior, from its qubits' 8 `paulis` weights and 4 `edges` (X, Z, X, Z)."""
    mode = flush_denormals()
    for site in range(passes[0, FIRST], passes[0, END]):
        if uses_beliefs:
            _first_site("informed", edges, paulis, site, first_site, beliefs, arena)
        else:
            _first_site("plain", edges, paulis, site, first_site, beliefs, arena)
    restore_denormals(mode)


def _store_site(site: Memory, weights: list[Any]) -> None:
    prior = normalised(weights, PRIOR_FLOOR)
    marginals = [sum(prior[4 * j : 4 * j + 4]) for j in range(4)] + [
        sum(prior[j::4]) for j in range(4)
    ]
    for row, value in enumerate(prior + marginals):
        site[row] = value


@traced()
def _first_site(
    kind: str,
    edges: Memory,
    paulis: Memory,
    site: Index,
    first_site: Index,
    beliefs: Memory,
    arena: Memory,
) -> None:
    qubits = []
    for k in range(2):
        weights = [paulis[site * 8 + 4 * k + j] for j in range(4)]
        if kind == "informed":
            messages = [edge_beliefs(beliefs, edges[site * 4 + 2 * k + j])[1:] for j in range(2)]
            x, z = (
                as_pair((from_u * from_v) ** tuning.PLANAR_CELL_BP_TRUST)
                for from_u, from_v in messages
            )
            weights = normalised([w * x[j >> 1] * z[j & 1] for j, w in enumerate(weights)], 0)
        qubits.append(weights)
    _store_site(
        arena + (first_site + site) * SITE_ROWS, [a * b for a in qubits[0] for b in qubits[1]]
    )


def _neighbour(cells: Memory, row: Memory, slot: int) -> Memory:
    axis, direction = SIDES[slot]
    return cells + row[NEIGHBOURS + 2 * axis + (direction > 0)] * COLUMNS


def _inputs(
    cells: Memory, row: Memory, charges: Memory, arena: Memory, inbox: Memory
) -> tuple[Any, ...]:
    sites = [row[MEMBERS + k] for k in range(len(SITES))]
    twins = [(slot + len(OWNED)) % len(SHARED) for slot in range(len(SHARED))]
    outboxes = [inbox + _neighbour(cells, row, slot)[OUTBOX] for slot in range(len(SHARED))]
    return (
        [[arena[site * SITE_ROWS + j] for j in range(16)] for site in sites],
        [[charges[site * 2 + kind].swap(1, 0) for kind in range(2)] for site in sites],
        [
            [outbox[4 * twin + j] for j in range(4)]
            for outbox, twin in zip(outboxes, twins, strict=True)
        ],
    )


def _send(outbox: Memory, messages: list[list[Any]]) -> None:
    for slot, message in enumerate(messages):
        for j, weight in enumerate(normalised(message, MESSAGE_FLOOR)):
            outbox[4 * slot + j] = weight


@traced()
def _send_marginals(cells: Memory, cell: Index, arena: Memory, mail: Memory, write: Index) -> None:
    """Send each owned qubit's marginal, and a uniform message for each qubit of a neighbour."""
    row = cells + cell * COLUMNS
    sites = [
        arena + row[MEMBERS + SITES.index(site)] * SITE_ROWS + MARGINALS + 4 * axis
        for site, axis in OWNED
    ]
    outbox = mail + write + row[OUTBOX]
    _send(outbox, [[marginal[j] for j in range(4)] for marginal in sites])
    for j in range(4 * len(OWNED), OUTBOX_ROWS):
        outbox[j] = 1


@traced()
def _sweep(
    cells: Memory,
    cell: Index,
    charges: Memory,
    arena: Memory,
    mail: Memory,
    read: Index,
    write: Index,
) -> None:
    row = cells + cell * COLUMNS
    inputs = _inputs(cells, row, charges, arena, mail + read)
    _send(mail + write + row[OUTBOX], planar_sums.outgoing_messages(*inputs))


@traced()
def _merge(
    cells: Memory, cell: Index, charges: Memory, arena: Memory, mail: Memory, read: Index
) -> None:
    row = cells + cell * COLUMNS
    weights = planar_sums.coarse_prior(*_inputs(cells, row, charges, arena, mail + read))
    _store_site(arena + row[COARSE] * SITE_ROWS, weights)
    for kind in range(2):
        a, b, c, d = (charges[row[MEMBERS + k] * 2 + kind] for k in range(4))
        charges[row[COARSE] * 2 + kind] = a ^ b ^ c ^ d
