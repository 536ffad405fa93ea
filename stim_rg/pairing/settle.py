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
# Columns of a span of the sector's detectors.
FIRST, END = range(2)


@kernel
def settle_shots(
    packed: np.ndarray,
    shots: np.ndarray,
    words: np.ndarray,
    places: np.ndarray,
    tables: Tables,
    shot: Shot,
    spans: np.ndarray,
    flips: np.ndarray,
) -> int:
    """For each of `shots`, the observables that its pairing flips, or `OPEN`. Returns the work.

    `places` has each detector's number within the sector. Rivals are sought within each of `spans`.
    """
    counts, work, marks = shot.counts[0], 0, flips[:0]
    for k in range(len(shots)):
        flips[k] = OPEN
        is_sparse = _read_events(packed[shots[k]], words, places, tables, shot)
        if counts.events == 0:
            flips[k] = 0
        elif (
            is_sparse and pair_events(tables, shot) and not _mark_rivals(tables, shot, spans, marks)
        ):
            flips[k] = _paired_flips(shot)
        _forget_events(shot)
        work += min(counts.work, tables.budget)
    return work


@kernel
def locate_rivals(
    packed: np.ndarray,
    shots: np.ndarray,
    words: np.ndarray,
    places: np.ndarray,
    tables: Tables,
    shot: Shot,
    spans: np.ndarray,
    detectors: np.ndarray,
    flips: np.ndarray,
    in_doubt: np.ndarray,
    pairs: np.ndarray,
) -> int:
    """Pair the shots whatever their rivals, and mark the spans in doubt. Counts the `pairs`."""
    nodes, counts, count = shot.nodes, shot.counts[0], 0
    for k in range(len(shots)):
        flips[k] = OPEN
        is_sparse = _read_events(packed[shots[k]], words, places, tables, shot)
        if is_sparse and pair_events(tables, shot):
            _mark_rivals(tables, shot, spans, in_doubt[k])
            for event in range(counts.events):
                pair, match = pairs[count + event], shot.arcs[nodes[event].match]
                pair.shot, pair.detector = k, detectors[nodes[event].detector]
                pair.partner, pair.flips = BOUNDARY, match.flips
                if match.head != BOUNDARY:
                    pair.partner = detectors[nodes[match.head].detector]
            count += counts.events
            if counts.work < tables.budget:
                flips[k] = _paired_flips(shot)
        _forget_events(shot)
    return count


@inlined
def _mark_rivals(tables: Tables, shot: Shot, spans: np.ndarray, marks: np.ndarray) -> bool:
    """Whether any span has a rival. With no room for `marks`, it stops at the first."""
    nodes, events = shot.nodes, shot.counts[0].events
    first, end, has_any = 0, 0, False
    for span in range(len(spans)):
        while first < events and nodes[first].detector < spans[span, FIRST]:
            first += 1
        while end < events and nodes[end].detector < spans[span, END]:
            end += 1
        if has_rival(tables, shot, first, end):
            has_any = True
            if not len(marks):
                break
            marks[span] = True
    return has_any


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
