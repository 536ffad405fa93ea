"""Pairing a batch of shots in one sector."""

from __future__ import annotations

import numpy as np

from stim_rg.pairing.arcs import add_event
from stim_rg.pairing.lightest import pair_events
from stim_rg.pairing.records import BOUNDARY, NONE, Shot, Tables
from stim_rg.pairing.rivals import has_rival
from stim_rg.simd.jit import inlined, kernel, lowest_bit, word_at

OPEN = -1
# Columns of a word: its first byte in a shot, and which of its bits are the sector's detectors.
BYTE, BITS = range(2)


@kernel
def settle_shots(
    packed: np.ndarray,
    shots: np.ndarray,
    words: np.ndarray,
    places: np.ndarray,
    detectors: np.ndarray,
    tables: Tables,
    shot: Shot,
    flips: np.ndarray,
    cuts: np.ndarray,
    toggles: np.ndarray,
) -> int:
    """For each of `shots`, the observables that its pairing flips, or `OPEN`. Returns the work.

    `places` has each detector's number within the sector, and `detectors` is its inverse. With two
    `cuts`, it sets the `toggles` of the pairs that cross them, and seeks no rival.
    """
    counts, work = shot.counts[0], 0
    for k in range(len(shots)):
        flips[k] = OPEN
        is_sparse = _read_events(packed[shots[k]], words, places, tables, shot)
        if counts.events == 0:
            flips[k] = 0
        elif is_sparse and pair_events(tables, shot):
            if len(cuts):
                _mark_crossings(shot, detectors, cuts, toggles[k])
            elif not has_rival(tables, shot):
                flips[k] = _paired_flips(shot)
        _forget_events(shot)
        work += min(counts.work, tables.budget)
    return work


@inlined
def _mark_crossings(shot: Shot, detectors: np.ndarray, cuts: np.ndarray, out: np.ndarray) -> None:
    for event in range(shot.counts[0].events):
        own, match = detectors[shot.nodes[event].detector], shot.arcs[shot.nodes[event].match]
        if cuts[0] <= own < cuts[1]:
            is_early, is_late = match.flips & 1 != 0, match.flips & 2 != 0
            if match.head != BOUNDARY:
                partner = detectors[shot.nodes[match.head].detector]
                is_early, is_late = partner < cuts[0], partner >= cuts[1]
            if is_early or is_late:
                out[0 if is_early else 1, own - cuts[0] >> 3] |= 1 << (own - cuts[0] & 7)


@inlined
def _forget_events(shot: Shot) -> None:
    for event in range(shot.counts[0].events):
        shot.event_at[shot.nodes[event].detector] = NONE


@inlined
def _read_events(
    row: np.ndarray, words: np.ndarray, places: np.ndarray, tables: Tables, shot: Shot
) -> bool:
    """Whether there is room for all."""
    counts, events = shot.counts[0], 0
    for k in range(len(words)):
        bits = word_at(row, words[k, BYTE]) & words[k, BITS]
        while bits and events < tables.most_events:
            add_event(tables, shot, events, places[8 * words[k, BYTE] + lowest_bit(bits)])
            bits, events = bits & bits - 1, events + 1
    counts.events, counts.nodes, counts.arcs, counts.work = events, events, 2 * events, 0
    return events < tables.most_events


@inlined
def _paired_flips(shot: Shot) -> int:
    flips = 0
    for event in range(shot.counts[0].events):
        match = shot.arcs[shot.nodes[event].match]
        if match.head == BOUNDARY or match.head > event:
            flips ^= match.flips
    return flips
