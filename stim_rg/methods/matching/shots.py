"""The kernels that match a batch of shots in one sector."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import inlined, kernel, lowest_bit, word_at
from stim_rg.methods.matching.arcs import add_event
from stim_rg.methods.matching.lightest import pair_events
from stim_rg.methods.matching.proof import has_competing_class
from stim_rg.methods.matching.records import BOUNDARY, NONE, Shot, Tables

OPEN = -1
"""A shot that is not accepted gets the complement of its matching's mask, or else this."""
# A word's row has its first byte in a shot, and a mask of the bits that are the sector's detectors.
BYTE, BITS = range(2)


@kernel
def match_shots(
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
    """Write the observables that each shot's matching flips, as `OPEN` says. Return the work done.

    `places` has each detector's number within the sector, and `detectors` is its inverse. If two
    `cuts` are given, it sets the `toggles` of the pairs that cross them, and proves no margin.
    """
    counts = shot.counts[0]
    work = 0
    for k in range(len(shots)):
        flips[k] = OPEN
        is_sparse = read_events(packed[shots[k]], words, places, tables, shot)
        if counts.events == 0:
            flips[k] = 0
        elif is_sparse and pair_events(tables, shot):
            if len(cuts):
                _mark_crossings(shot, detectors, cuts, toggles[k])
            else:
                flips[k] = (
                    ~_paired_flips(shot)
                    if has_competing_class(tables, shot)
                    else _paired_flips(shot)
                )
        forget_events(shot)
        work += min(counts.work, tables.budget)
    return work


@kernel
def add_flips(
    masks: np.ndarray,
    shots: np.ndarray,
    columns: np.ndarray,
    flips: np.ndarray,
    guesses: np.ndarray,
    still_open: np.ndarray,
) -> int:
    """Add the `masks` [sector, one of `shots`] to `flips`, and count the shots left over.

    The masks of those go to `guesses` instead. `columns` has the observable of each bit of each
    sector's masks.
    """
    count = 0
    for k in range(len(shots)):
        is_open = False
        for sector in range(len(masks)):
            is_open |= masks[sector, k] < 0
        still_open[count] = shots[k]
        count += is_open
        out = guesses if is_open else flips
        for sector in range(len(masks)):
            mask = max(masks[sector, k], ~masks[sector, k])
            while mask:
                out[shots[k], columns[sector, lowest_bit(mask)]] ^= True
                mask &= mask - 1
    return count


@inlined
def _mark_crossings(shot: Shot, detectors: np.ndarray, cuts: np.ndarray, out: np.ndarray) -> None:
    for event in range(shot.counts[0].events):
        own = detectors[shot.nodes[event].detector]
        match = shot.arcs[shot.nodes[event].match]
        if cuts[0] <= own < cuts[1]:
            is_early = match.flips & 1 != 0
            is_late = match.flips & 2 != 0
            if match.head != BOUNDARY:
                partner = detectors[shot.nodes[match.head].detector]
                is_early = partner < cuts[0]
                is_late = partner >= cuts[1]
            if is_early or is_late:
                out[0 if is_early else 1, own - cuts[0] >> 3] |= 1 << (own - cuts[0] & 7)


@inlined
def forget_events(shot: Shot) -> None:
    for event in range(shot.counts[0].events):
        shot.event_at[shot.nodes[event].detector] = NONE


@inlined
def read_events(
    row: np.ndarray, words: np.ndarray, places: np.ndarray, tables: Tables, shot: Shot
) -> bool:
    """Read a shot's detection events, and return whether they all fit in memory."""
    counts = shot.counts[0]
    events = 0
    for k in range(len(words)):
        bits = word_at(row, words[k, BYTE]) & words[k, BITS]
        while bits and events < tables.most_events:
            add_event(tables, shot, events, places[8 * words[k, BYTE] + lowest_bit(bits)])
            bits = bits & bits - 1
            events = events + 1
    counts.events = events
    counts.nodes = events
    counts.arcs = 2 * events
    counts.work = 0
    return events < tables.most_events


@inlined
def _paired_flips(shot: Shot) -> int:
    flips = 0
    for event in range(shot.counts[0].events):
        match = shot.arcs[shot.nodes[event].match]
        if match.head == BOUNDARY or match.head > event:
            flips ^= match.flips
    return flips
