"""The tables of matching on one sector."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from stim_rg.kernels.compiler.jit import bound
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.layout.tree import spanning_tree
from stim_rg.methods.matching.margin import margin_for
from stim_rg.methods.matching.phases import lattice_turns, tilt
from stim_rg.methods.matching.records import HALF_TURN, MOST_OBSERVABLES, UNITS, Shot, Tables
from stim_rg.methods.matching.shots import match_shots
from stim_rg.methods.matching.tables import edge_table, path_table
from stim_rg.model.graph import Sector
from stim_rg.tuning import matching as tuning

_LONGEST_EDGE = 100
_MOST_EDGES = 64
"""A detector may have so many edges. Every search that comes near it tries them all."""
_SPARE_WORK = 20_000
_TRIAL_SHOTS = 128
_TRIAL_BITS = 2**20
_NO_CUTS = np.zeros(0, np.int32), np.zeros((0, 0, 0), np.uint8)


class Unmatchable(Exception):
    """Matching cannot decode the sector, or would save no time. The message says why."""


class Matcher:
    """The tables that the matching kernel needs for a set of detectors."""

    def __init__(self, detectors: np.ndarray, tables: Tables) -> None:
        self._tables = tables
        self._places = np.zeros(detectors.max() + 1, np.int32)
        self._places[detectors] = np.arange(len(detectors))
        self.arguments = _words(detectors), self._places, detectors.astype(np.int32), tables

    def new_memory(self) -> Shot:
        return Shot.allocate(self._tables)

    def _pair(self, packed: np.ndarray, shots: np.ndarray, memory: Shot, *out: np.ndarray) -> int:
        return match_shots(whole_words(packed), shots, *self.arguments, memory, *out)


def check_degrees(ends: np.ndarray) -> None:
    if not 0 < np.bincount(ends[ends >= 0]).max(initial=0) <= _MOST_EDGES:
        raise Unmatchable(f"a detector has over {_MOST_EDGES} edges")


class MatchingPlan(Matcher):
    def __init__(
        self,
        sector: Sector,
        placed: PlacedSector | None,
        informed_odds: np.ndarray,
        margin: float | None = None,
        *,
        has_relief: bool = False,
        running: Collection[int] = (),
    ) -> None:
        """Plan the matching. `informed_odds` has an entry for each of the sector's edges.

        No margin is proved for the `running` observables.
        """
        flipping = sector.flips_by_observable()
        if len(flipping) > MOST_OBSERVABLES:
            raise Unmatchable(f"a graph has over {MOST_OBSERVABLES} observables")
        check_degrees(sector.ends)
        self.observables = np.array(list(flipping))
        self.sector = sector
        lengths = edge_lengths(sector.probability / (1 - sector.probability))
        tree = placed.tree if placed else spanning_tree(sector.ends, lengths)
        tilts = []
        advances = []
        for k, flips in flipping.items():
            guesses = [lattice_turns(placed, k, flips)] if placed else []
            rows, advance = tilt(sector.ends, lengths, flips, tree.potential(flips), guesses)
            tilts.append(rows)
            advances.append(advance)
        is_proved = ~np.isin(self.observables, list(running))
        advance = np.array(advances)[is_proved].max(axis=0, initial=0)
        # A sector without a logical error has no slope, and any margin would do for it.
        slope = max((advance / lengths).max(), HALF_TURN / (UNITS * _LONGEST_EDGE * 10))
        distance = HALF_TURN / slope / UNITS
        if margin is None:
            share = sector.probability * advance + np.finfo(float).tiny
            gained = edge_lengths(informed_odds) - edge_lengths(sector.probability)
            margin = margin_for(
                distance, share @ gained / (share @ lengths), sector.noise if has_relief else 0
            )
        if margin > tuning.STEEPEST_TILT * distance:
            raise Unmatchable(
                f"it needs a margin of {margin:.1f}, and logical paths as short as {distance:.1f} "
                "cannot be ruled out"
            )
        self.margin = margin
        self.distance = distance

        price = int(HALF_TURN / (UNITS * margin))
        stretch = 1 / (1 - slope / price)
        typical = np.average(lengths, weights=sector.probability)
        masks = (1 << np.arange(len(flipping))) @ np.array(list(flipping.values()))
        edges = edge_table(sector.ends, lengths, masks)
        count = len(sector.detectors)
        tables = Tables(
            *edges,
            *path_table(*edges, np.array(tilts), typical),
            np.array(tilts),
            proved=int(is_proved @ (1 << np.arange(len(flipping)))),
            first_look=2 * int(tuning.FIRST_LOOK * typical * stretch),
            price=price,
            stretch=stretch,
            budget=tuning.WORK_OF_THE_RG * 3 // 4 * count + _SPARE_WORK,
            most_events=min(count + 1, count // 3 + 32),
        )
        super().__init__(sector.detectors, tables)

    def match(self, packed: np.ndarray, shots: np.ndarray, memory: Shot, out: np.ndarray) -> int:
        """Write each shot's flips as a mask, complemented if it is not accepted.

        Return the work done.
        """
        return self._pair(packed, shots, memory, out, *_NO_CUTS)

    def one_at_a_time(self, size: int) -> Callable[[np.ndarray], int]:
        """Return a function that matches one shot of so many bytes, without numba's type checks.

        Only one thread may use it.
        """
        packed = np.zeros((1, max(size, 8)), np.uint8)
        out = np.zeros(1, np.int32)
        row = packed[0, :size]
        args = (packed, np.arange(1), *self.arguments, self.new_memory(), out, *_NO_CUTS)
        run = bound(match_shots, *args)

        def match(shot: np.ndarray) -> int:
            row[:] = shot
            run()
            return out.item()

        return match

    def trial(self) -> tuple[float, float]:
        """Return the shares of the RG's work that matching saves and adds, on seeded shots."""
        sector = self.sector
        rng = np.random.default_rng(0)
        count = int(np.clip(_TRIAL_BITS // len(sector.detectors), 4, _TRIAL_SHOTS))
        fired = np.zeros((count, len(self._places) + 1), bool)
        detectors = np.append(sector.detectors, -1)[sector.ends]
        for row in fired:
            np.logical_xor.at(row, detectors[rng.random(len(detectors)) < sector.probability], True)
        packed = np.packbits(fired, axis=1, bitorder="little")
        flips = np.zeros(count, np.int32)
        work = self.match(packed, np.arange(count), self.new_memory(), flips)
        return float(np.mean(flips >= 0)), work / (
            count * tuning.WORK_OF_THE_RG * len(sector.detectors)
        )


def edge_lengths(odds: np.ndarray) -> np.ndarray:
    lengths = -np.log(np.maximum(odds, np.exp(-_LONGEST_EDGE)))
    return 2 * np.rint(lengths * UNITS / 2).clip(min=1).astype(np.int64)


def whole_words(packed: np.ndarray) -> np.ndarray:
    if packed.shape[1] >= 8:
        return packed
    padded = np.zeros((len(packed), 8), np.uint8)
    padded[:, : packed.shape[1]] = packed
    return padded


def _words(detectors: np.ndarray) -> np.ndarray:
    """Return the words of a shot that hold these detectors.

    The last is moved back to end with them.
    """
    byte = np.minimum(detectors // 64 * 8, max(detectors.max() // 8 - 7, 0))
    starts, word = np.unique(byte, return_inverse=True)
    bits = np.zeros(len(starts), np.int64)
    np.bitwise_or.at(bits, word, np.int64(1) << detectors - 8 * byte)
    return np.column_stack([starts, bits])
