"""Kernels of sum-product BP on the edges of a decoding graph, in terms of odds.

An edge has `EDGE_ROWS` rows of `beliefs`, with its odds and the messages from its two detectors.
The message from a boundary is 1. Edges are in the order in which a sweep first visits them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from stim_rg.kernels.compiler.jit import flush_denormals, kernel, restore_denormals, traced
from stim_rg.kernels.compiler.values import Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.weights import load, odds_of, splat, store, xor_pairs

ODDS, FROM_U, FROM_V, EDGE_ROWS = range(4)
MESSAGE_LIMIT = 1e7
ODDS_LIMIT = 1e10
# A detector's row has its number, and the starts of three lists: its edge ends, the edges that it
# visits first, and the edges that it visits last.
DETECTOR, ENDS, FIRST_VISITS, LAST_VISITS = range(4)
# A step has a range of detectors, and says whether it starts afresh, reads supports and writes
# them.
FIRST_ROW, END_ROW, IS_FRESH, READS, WRITES = range(5)
# An edge end names three rows of `beliefs`: the odds, the far detector's message and this one's.
OWN_ODDS, ARRIVING, LEAVING = range(3)
# An edge has three entries in `edge_odds`: its total odds, the odds of the mechanisms that flip
# only this edge, and its typical odds r without one of the other mechanisms.
IN_ALL, ALONE, WITHOUT_ONE = range(3)
# A product names three rows of `support`.
PRODUCT, LEFT, RIGHT = range(3)
LINKS_AT_ONCE = 3
FEW_EDGES, MANY_EDGES = 6, 12
"""Detectors are padded to one of these numbers of edges where possible, to run unrolled code."""
_PREFETCH_EDGES = 24


def edge_beliefs(beliefs: Memory, edge: Index) -> tuple[Lanes, Lanes, Lanes]:
    rows = beliefs + edge * EDGE_ROWS
    return rows[ODDS], rows[FROM_U], rows[FROM_V]


@kernel
def sweep_detectors(
    step: np.ndarray,
    detectors: np.ndarray,
    ends: np.ndarray,
    last_visits: np.ndarray,
    edge_odds: np.ndarray,
    link_starts: np.ndarray,
    partners: np.ndarray,
    link_odds: np.ndarray,
    syndromes: np.ndarray,
    beliefs: np.ndarray,
    support: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """Update one detector after another, and send each of its edges the odds that it must flip.

    A mechanism of several edges adds its own odds to each of them, times the partner edge's
    `support`. That is (c + r) / (1 + c * r), where c is the product of the partner's two messages.
    """
    mode = flush_denormals()
    is_fresh = step[IS_FRESH]
    reads_supports = step[READS]
    writes_supports = step[WRITES]
    for detector in range(np.uint32(step[FIRST_ROW]), np.uint32(step[END_ROW])):
        for edge in range(detectors[detector, FIRST_VISITS], detectors[detector + 1, FIRST_VISITS]):
            _prefetch(beliefs, edge)
            if is_fresh:
                _reset(edge_odds, edge, beliefs)
            if reads_supports:
                odds = load(edge_odds, 3 * edge + ALONE)
                for k in range(link_starts[np.uint64(edge)], link_starts[np.uint64(edge + 1)]):
                    odds = add_links(link_odds, partners, k, support, odds)
                _store_odds(beliefs, edge, odds)

        first = detectors[detector, ENDS]
        fired = syndromes[np.uint32(detectors[detector, DETECTOR])]
        count = detectors[detector + 1, ENDS] - first
        if count == FEW_EDGES:
            _update_few(ends, first, fired, beliefs)
        elif count == MANY_EDGES:
            _update_many(ends, first, fired, beliefs)
        else:
            even, odd = _parity_pair(fired)
            for k in range(count):
                even, odd = _gather(ends, first, k, beliefs, scratch, even, odd)
            even, odd = splat(1.0), splat(0.0)
            for k in range(count - 1, -1, -1):
                even, odd = _scatter(ends, first, k, beliefs, scratch, even, odd)

        if writes_supports:
            for k in range(detectors[detector, LAST_VISITS], detectors[detector + 1, LAST_VISITS]):
                _store_support(last_visits, k, beliefs, edge_odds, support)
    restore_denormals(mode)


@kernel
def multiply_supports(products: np.ndarray, support: np.ndarray) -> None:
    """Multiply supports in order, to give partners to mechanisms of three or more edges."""
    for k in range(len(products)):
        a, b = load(support, products[k, LEFT]), load(support, products[k, RIGHT])
        store(support, products[k, PRODUCT], _bounded_product(a, b))


def _arriving(end: Memory, beliefs: Memory) -> Lanes:
    return (beliefs[end[OWN_ODDS]] * beliefs[end[ARRIVING]]).at_most(MESSAGE_LIMIT)


def _send(end: Memory, beliefs: Memory, before: Sequence[Any], after: Sequence[Any]) -> None:
    beliefs[end[LEAVING]] = odds_of(*xor_pairs(before, after), MESSAGE_LIMIT)


def _update(count: int, ends: Memory, first: Index, fired: Mask, beliefs: Memory) -> None:
    own = [ends + (first + k) * 3 for k in range(count)]
    arriving = [(1, _arriving(end, beliefs)) for end in own]
    before = [fired.swap(1, 0)]
    for pair in arriving[:-1]:
        before.append(xor_pairs(before[-1], pair))
    after: Sequence[Any] = 1, 0
    for k in reversed(range(count)):
        _send(own[k], beliefs, before[k], after)
        after = xor_pairs(after, arriving[k])


@traced()
def _update_few(ends: Memory, first: Index, fired: Mask, beliefs: Memory) -> None:
    _update(FEW_EDGES, ends, first, fired, beliefs)


@traced()
def _update_many(ends: Memory, first: Index, fired: Mask, beliefs: Memory) -> None:
    _update(MANY_EDGES, ends, first, fired, beliefs)


@traced(2)
def _parity_pair(fired: Mask) -> tuple[Lanes, Lanes]:
    return fired.swap(1, 0)


def _extended(even: Lanes, odd: Lanes, odds: Lanes) -> tuple[Lanes, Lanes]:
    """Add one more edge to a parity, and rescale it, since there may be any number of edges."""
    even, odd = xor_pairs((even, odd), (1, odds))
    scale = (even + odd).reciprocal()
    return even * scale, odd * scale


@traced(2)
def _gather(
    ends: Memory, first: Index, k: Index, beliefs: Memory, scratch: Memory, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    odds = _arriving(ends + (first + k) * 3, beliefs)
    for j, value in enumerate((odds, even, odd)):
        scratch[k * 3 + j] = value
    return _extended(even, odd, odds)


@traced(2)
def _scatter(
    ends: Memory, first: Index, k: Index, beliefs: Memory, scratch: Memory, even: Lanes, odd: Lanes
) -> tuple[Lanes, Lanes]:
    odds, *before = (scratch[k * 3 + j] for j in range(3))
    _send(ends + (first + k) * 3, beliefs, before, (even, odd))
    return _extended(even, odd, odds)


@traced()
def _prefetch(beliefs: Memory, edge: Index) -> None:
    (beliefs + (edge + _PREFETCH_EDGES) * EDGE_ROWS).prefetch(EDGE_ROWS)


@traced()
def _reset(edge_odds: Memory, edge: Index, beliefs: Memory) -> None:
    rows = beliefs + edge * EDGE_ROWS
    rows[ODDS] = edge_odds[edge * 3 + IN_ALL]
    rows[FROM_V] = 1


@traced(1)
def add_links(link_odds: Memory, partners: Memory, k: Index, support: Memory, odds: Lanes) -> Lanes:
    links = [k * LINKS_AT_ONCE + j for j in range(LINKS_AT_ONCE)]
    return sum((link_odds[link] * support[partners[link]] for link in links), odds)


@traced()
def _store_odds(beliefs: Memory, edge: Index, odds: Lanes) -> None:
    beliefs[edge * EDGE_ROWS] = odds.at_most(ODDS_LIMIT)


@traced()
def _store_support(
    edges: Memory, k: Index, beliefs: Memory, edge_odds: Memory, support: Memory
) -> None:
    edge = edges[k]
    _, from_u, from_v = edge_beliefs(beliefs, edge)
    c = from_u * from_v
    r = edge_odds[edge * 3 + WITHOUT_ONE]
    support[edge] = (c + r) / (c * r + 1)


@traced(1)
def _bounded_product(a: Lanes, b: Lanes) -> Lanes:
    return (a * b).at_most(ODDS_LIMIT**2)
