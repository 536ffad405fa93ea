"""The trellis of one model, and the sums that it gives for blocks of shots."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.rows import lane_rows
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.matching.corrections import MatchedCorrections
from stim_rg.methods.matching.plan import MatchingPlan
from stim_rg.methods.synthesis.correction import Correction
from stim_rg.methods.synthesis.elimination import Eliminator
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.trellis import blocks
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.blocks import Block, Sums, Tables
from stim_rg.methods.trellis.building import build_trellis
from stim_rg.methods.trellis.corrections import Shot
from stim_rg.methods.trellis.forward import SMALLEST_SINGLE, Traceback, program_of, sum_paths
from stim_rg.model.sets import flipped_detectors
from stim_rg.tuning import trellis as tuning

_LISTED_ERRORS_AT_ONCE = 2**20
_TINY = np.finfo(float).tiny


class TrellisPlan:
    def __init__(
        self, synthesis: SynthesisPlan, coordinates: np.ndarray, matchers: list[MatchingPlan]
    ) -> None:
        """Build the trellis on the observed errors. `matchers` must cover all of those, or none."""
        self.synthesis = synthesis
        self._bp = bp = synthesis.bp
        self.components = np.flatnonzero(synthesis.is_observed_component)
        """These are the places of the trellis's errors among the error components of both bases."""
        self.basis = basis = BasisErrors(bp.bases.components[self.components], coordinates)
        self.matching = MatchedCorrections.of(matchers, basis.errors)

        built = build_trellis(basis)
        self.coverage = built.coverage
        self.distance = built.distance
        self.transitions = len(built.trellis.rows)
        searches_deeper = built.distance and basis.noise < tuning.MOST_NOISE_FOR_CHECKS
        self._tables = Tables(
            table=basis.table,
            cycles=built.cycles,
            program=program_of(built.trellis, basis),
            costs=basis.costs.astype(np.float32),
            odds=np.append(np.exp(-basis.costs), 1).astype(np.float32),
            is_used=flipped_detectors(basis.errors.detectors).astype(np.uint8),
            half_distance=(built.distance + 1) // 2 if searches_deeper else len(basis) + 1,
        )

        self._detector_bits = np.packbits(self._tables.is_used, bitorder="little")
        # If both bases flip observables, one fault can cause the events of two components.
        own_detectors = bp.mechanisms.detectors[:, np.flatnonzero(self._tables.is_used)]
        most_per_fault = np.diff(own_detectors.indptr).max(initial=0)
        self._most_events = int(most_per_fault) * ((built.distance - 1) // 2)

        self._empty_shot_odds = self._sum_for_empty_shot()
        smallest = self._empty_shot_odds[self._empty_shot_odds > 0].min(initial=1)
        is_in_range = smallest > SMALLEST_SINGLE and not len(bp.varied)
        self._precision = np.float32 if is_in_range else np.float64

        # BP's priors know the other basis. With per-shot probabilities, only they are up to date.
        trust = 1.0 if len(bp.varied) else _trust_in_other_basis(bp, self.components)
        self._bp_reading = (
            self.components.astype(np.int32),
            bp.prior_rows[self.components].astype(np.int32),
            trust / bp.power,
            np.float32(1 - trust) * self._tables.costs,
        )

    @property
    def is_complete(self) -> bool:
        """Whether the trellis has enough of the logical errors to give the gaps by itself."""
        return self.coverage >= tuning.LEAST_COVERAGE

    @property
    def clear_odds(self) -> float:
        """A shot whose matching has lower odds of being wrong needs no other method."""
        return float(np.interp(self.distance, *np.transpose(tuning.CLEAR_ODDS)))

    @property
    def gap_lost(self) -> float:
        """Return the share of a gap that may be taken off, to allow for missing logical errors."""
        return float(np.interp(self.coverage, *np.transpose(tuning.GAP_LOST)))

    def covers(self, probabilities: np.ndarray | None, shots: int) -> np.ndarray:
        """Return whether the trellis is complete for each shot, given its own probabilities.

        With far more noise than was planned for, heavier logical errors matter too.
        """
        if probabilities is None:
            return np.full(shots, self.is_complete)
        planned = np.sqrt(self._bp.mechanisms.probability)
        added = (
            np.sqrt(probabilities[:, self._bp.columns]).sum(axis=1) - planned[self._bp.varied].sum()
        )
        return self.is_complete & (added <= planned.sum())

    def has_few_events(self, packed: np.ndarray) -> np.ndarray:
        """Return whether fewer than d/2 faults could cause as many events as each shot has."""
        own = packed[:, : len(self._detector_bits)] & self._detector_bits
        return np.bitwise_count(own).sum(axis=1) <= self._most_events

    def with_missing_paths(self, odds: np.ndarray) -> np.ndarray:
        """Raise the odds [shot, output], to allow for the logical errors that the trellis lacks.

        Those are heavy ones, so they matter only to shots with many faults. The allowance is
        therefore largest for gaps half way between a tie and the gap of a shot without events.
        """
        if not (share := self.gap_lost):
            return odds
        gaps = -np.log(odds.clip(_TINY, 1))
        lowered_by_faults = -np.log(self._empty_shot_odds.clip(min=_TINY)) - gaps
        return odds * np.exp(share * np.minimum(gaps, lowered_by_faults).clip(min=0))

    def sum_matched(
        self, packed: np.ndarray, shots: np.ndarray, work: Workspace, sums: Sums
    ) -> None:
        """Fill `sums` from the shots' matchings, without any information from the other basis."""
        assert self.matching
        listed, *memory = work.own(self._allocate_for_matching)
        for first in range(0, len(shots), len(listed)):
            rows = slice(first, first + len(listed))
            sizes = self.matching.list_errors(packed, shots[rows], work, listed)
            blocks.sum_from_listed(self._tables, listed, sizes, *memory, sums.rows(rows))

    def sum_informed(
        self, syndromes: np.ndarray, known: np.ndarray, work: Workspace, sums: Sums
    ) -> None:
        """Fill `sums` for the first lanes of a block, with odds from BP on both bases.

        For each error, `known` has the lanes whose correction contains it, if they have one.
        """
        block, shot = work.own(self._allocate)
        block.corrections[:] = known
        blocks.read_bp(self._bp.propagate(syndromes, work), *self._bp_reading, block)
        shot.logicals.clear()
        blocks.sum_from_beliefs(self._tables, syndromes, block, shot, sums)

    def best_two_corrections(
        self, syndromes: np.ndarray, lane: int, work: Workspace
    ) -> tuple[np.ndarray, np.ndarray]:
        """After `sum_informed`, return a lane's correction and its best one in another class."""
        block, shot = work.own(self._allocate)
        blocks.find_competing_correction(self._tables, syndromes, lane, block, shot)
        best = self.components[block.corrections >> lane & 1 == 1]
        return best, self.components[shot.correction.is_on == 1]

    def _sum_for_empty_shot(self) -> np.ndarray:
        program = self._tables.program
        sums = np.zeros((1, len(program.outputs)))
        sum_paths(program, self._new_odds(), lane_rows(program.slot_count, np.float64), sums)
        return sums[0]

    def _allocate(self) -> tuple[Block, Shot]:
        table = self.basis.table
        count = len(self.basis)
        eliminator = Eliminator(table)
        block = Block(
            costs=lane_rows(count, np.float32),
            beliefs=lane_rows(count, np.float32),
            odds=self._new_odds(),
            corrections=np.zeros(count, np.uint16),
            values=self._new_values(),
        )
        shot = Shot(
            events=np.zeros(table.detector_count, np.uint8),
            correction=Correction.allocate(table),
            best=np.zeros(count, np.uint8),
            lengths=np.zeros(count, np.float32),
            cluster=eliminator.cluster,
            logicals=eliminator.logicals,
            trace=Traceback.allocate(self._tables.program, count),
        )
        return block, shot

    def _allocate_for_matching(self) -> tuple[np.ndarray, ...]:
        longest = self.basis.table.detector_count
        shots = LANES * (_LISTED_ERRORS_AT_ONCE // (LANES * longest) + 1)
        is_on = np.zeros(len(self.basis), np.uint8)
        return np.zeros((shots, longest), np.int32), is_on, self._new_odds(), self._new_values()

    def _new_odds(self) -> np.ndarray:
        odds = lane_rows(len(self._tables.odds), np.float32)
        odds[:] = self._tables.odds[:, None]
        return odds

    def _new_values(self) -> np.ndarray:
        return lane_rows(self._tables.program.slot_count, self._precision)


def _trust_in_other_basis(bp: DampedBP, observed: np.ndarray) -> float:
    """Return the weight of what BP learns from the other basis, between 0 and 1.

    BP overlooks that a logical error can change the correction in both bases at once. That matters
    most where much of an error's probability has a single partner in the other basis. Heralds
    are no such partners, since no logical error changes them.
    """
    components = bp.bases.components
    is_link = (bp.bases.components_of >= 0).all(axis=1)
    pairs = bp.bases.components_of[is_link]
    joint = bp.mechanisms.probability[is_link]
    strongest = np.zeros(len(components))
    for own, other in pairs.T, pairs.T[::-1]:
        np.maximum.at(strongest, own, joint * (components.sizes[other] > 1))
    share = strongest[observed].sum() / components.probability[observed].sum()
    return float(np.clip(1 - tuning.DISTRUST_PER_SHARED_ERROR * share, 0, 1))
