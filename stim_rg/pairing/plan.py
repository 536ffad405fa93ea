"""Pairing in one sector."""

from __future__ import annotations

import numpy as np

from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Sector
from stim_rg.pairing.margin import margin_for
from stim_rg.pairing.phases import lattice_turns, tilt
from stim_rg.pairing.records import HALF_TURN, MOST_OBSERVABLES, PAIR, UNITS, Shot, Tables
from stim_rg.pairing.settle import OPEN, locate_rivals, settle_shots
from stim_rg.pairing.tables import path_table, wire_table

_LONGEST_WIRE = 100
_MOST_WIRES = 64
"""Of one detector. Every search that comes near it tries them all."""
_STEEPEST_TILT = 0.7
"""The margin's largest share of the shortest logical path. Towards 1, the search has no bounds."""
_WORK_OF_THE_RG = 80
"""For each detector, in pairing's steps."""
_SPARE_WORK = 20_000
_SPAN, _SPAN_OVERLAP = 6, 2
"""In slabs. All of a search shares the boundary's credit, so one over a long experiment is slow
everywhere. A rival that outlasts the overlap, which is over the code's width, can be missed."""
_TRIAL_SHOTS = 128
_TRIAL_BITS = 2**20


class Unpairable(Exception):
    """Pairing cannot serve the sector, or would not pay. The text says why."""


class PairingPlan:
    def __init__(
        self,
        sector: Sector,
        placed: PlacedSector | None,
        informed_odds: np.ndarray,
        slabs: np.ndarray | None = None,
        margin: float | None = None,
    ) -> None:
        """`informed_odds` has an entry for each of the sector's wires. `slabs` has a long
        experiment's first detector of each slab, and the last one's end.
        """
        flipping = sector.flips_by_observable()
        if len(flipping) > MOST_OBSERVABLES:
            raise Unpairable(f"a sector has over {MOST_OBSERVABLES} observables")
        if np.bincount(sector.ends[sector.ends >= 0]).max() > _MOST_WIRES:
            raise Unpairable(f"a detector has over {_MOST_WIRES} wires")
        self.observables = np.array(list(flipping))
        self._sector = sector
        lengths = wire_lengths(sector.probability / (1 - sector.probability))
        tilts, advances = [], []
        for k, flips in flipping.items():
            guesses = [lattice_turns(placed, k, flips)] if placed else []
            rows, advance = tilt(sector.ends, lengths, flips, guesses)
            tilts.append(rows)
            advances.append(advance)
        advance = np.max(advances, axis=0)
        # A sector with no path of another class has no slope. Any margin would do for it.
        slope = max((advance / lengths).max(), HALF_TURN / (UNITS * _LONGEST_WIRE * 10))
        distance = HALF_TURN / slope / UNITS
        if margin is None:
            share = sector.probability * advance + np.finfo(float).tiny
            gained = wire_lengths(informed_odds) - wire_lengths(sector.probability)
            margin = margin_for(distance, share @ gained / (share @ lengths))
        if margin > _STEEPEST_TILT * distance:
            raise Unpairable(
                f"it needs a margin of {margin:.1f}, and logical paths as short as {distance:.1f} "
                "cannot be ruled out"
            )
        self.margin, self.distance = margin, distance

        price = int(HALF_TURN / (UNITS * margin))
        stretch = 1 / (1 - slope / price)
        typical = np.average(lengths, weights=sector.probability)
        masks = (1 << np.arange(len(flipping))) @ np.array(list(flipping.values()))
        wires = wire_table(sector.ends, lengths, masks)
        count = len(sector.detectors)
        self._tables = Tables(
            *wires,
            *path_table(*wires, np.array(tilts), typical),
            np.array(tilts),
            first_look=2 * int(0.65 * typical * stretch),
            price=price,
            stretch=stretch,
            budget=_WORK_OF_THE_RG * 3 // 4 * count + _SPARE_WORK,
            most_events=min(count + 1, count // 3 + 32),
        )
        self._places = np.zeros(sector.detectors.max() + 1, np.int32)
        self._places[sector.detectors] = np.arange(count)
        self._words = _words(sector.detectors)
        self._spans, self._slab_pairs = np.array([[0, count]]), None
        if slabs is not None:
            starts = np.searchsorted(sector.detectors, slabs)
            self._slab_pairs = np.column_stack([starts[:-2], starts[2:]])
            firsts = np.arange(0, len(starts) - 1 - _SPAN_OVERLAP, _SPAN - _SPAN_OVERLAP)
            self._spans = starts.take(np.column_stack([firsts, firsts + _SPAN]), mode="clip")

    def new_memory(self) -> Shot:
        return Shot.allocate(self._tables)

    def settle(self, packed: np.ndarray, shots: np.ndarray, memory: Shot, out: np.ndarray) -> int:
        """Write the flips of each of `shots`, as a bit mask or `OPEN`. Returns the work done."""
        packed, sector = _whole_words(packed), (self._words, self._places, self._tables, memory)
        return settle_shots(packed, shots, *sector, self._spans, out)

    def locate(
        self, packed: np.ndarray, shots: np.ndarray, in_doubt: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Mark each two slabs in a row that hold a rival. Returns flips, and every `PAIR`."""
        flips = np.zeros(len(shots), np.int32)
        pairs = np.empty(np.bitwise_count(packed[shots]).sum(dtype=int), PAIR)
        sector = self._words, self._places, self._tables, self.new_memory(), self._slab_pairs
        outputs = self._sector.detectors, flips, in_doubt, pairs
        count = locate_rivals(_whole_words(packed), shots, *sector, *outputs)
        return flips, pairs[:count]

    def unpacked(self, masks: np.ndarray) -> np.ndarray:
        """Bit masks -> flips [row, one of `observables`]."""
        return masks[:, None] >> np.arange(len(self.observables), dtype=masks.dtype) & 1 == 1

    def trial(self) -> tuple[float, float]:
        """On seeded shots: the share of the RG's work that it saves, and that it adds."""
        sector, rng = self._sector, np.random.default_rng(0)
        count = int(np.clip(_TRIAL_BITS // len(sector.detectors), 4, _TRIAL_SHOTS))
        fired = np.zeros((count, len(self._places) + 1), bool)
        detectors = np.append(sector.detectors, -1)[sector.ends]
        for row in fired:
            np.logical_xor.at(row, detectors[rng.random(len(detectors)) < sector.probability], True)
        packed, flips = np.packbits(fired, axis=1, bitorder="little"), np.zeros(count, np.int32)
        work = self.settle(packed, np.arange(count), self.new_memory(), flips)
        spared = flips != OPEN
        if self._slab_pairs is not None:
            in_doubt = np.zeros((count, len(self._slab_pairs)), bool)
            flips, _ = self.locate(packed, np.arange(count), in_doubt)
            # A window is about three times the slabs that it has in doubt.
            spared = (flips != OPEN) * (1 - 3 * in_doubt.mean(axis=1)).clip(min=0)
        return np.mean(spared), work / (count * _WORK_OF_THE_RG * len(sector.detectors))


def wire_lengths(odds: np.ndarray) -> np.ndarray:
    lengths = -np.log(np.maximum(odds, np.exp(-_LONGEST_WIRE)))
    return 2 * np.rint(lengths * UNITS / 2).clip(min=1).astype(np.int64)


def _whole_words(packed: np.ndarray) -> np.ndarray:
    missing = 8 - packed.shape[1]
    return np.pad(packed, ((0, 0), (0, missing))) if missing > 0 else packed


def _words(detectors: np.ndarray) -> np.ndarray:
    """The words of a shot that hold these detectors. The last is moved back to end with them."""
    byte = np.minimum(detectors // 64 * 8, max(detectors.max() // 8 - 7, 0))
    starts, word = np.unique(byte, return_inverse=True)
    bits = np.zeros(len(starts), np.int64)
    np.bitwise_or.at(bits, word, np.int64(1) << detectors - 8 * byte)
    return np.column_stack([starts, bits])
