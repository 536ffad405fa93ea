"""The legs of BP synthesis, each of which works where the last one left the correction uncertain.

After a leg's sweeps, each lane's hard decision is a guess. Their consensus is another, once
elimination has explained its residual events. It explains the whole zone, which on a long chain no
single lane may do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import (
    bit_count,
    entries,
    flush_denormals,
    inlined,
    kernel,
    restore_denormals,
    word_at,
)
from stim_rg.compiler.values import LANES
from stim_rg.methods.mending.elimination import IMPOSSIBLE, Cluster, eliminate_all
from stim_rg.methods.mending.guesses import Guesses, consensus, guessed, start_leg, sweep
from stim_rg.methods.mending.pieces import Pieces, Revisits, mend_by_guess
from stim_rg.methods.mending.reference import Reference, Table, toggle
from stim_rg.methods.mending.rivals import Rivals
from stim_rg.methods.mending.zones import Zone, build_zone
from stim_rg.tuning import mending as tuning
from stim_rg.tuning.mending import Legs

_ALL_LANES = 2**LANES - 1
_SUREST_VOTE = 1e-6
_TWO_RESIDUALS = 2.2 * tuning.GHOST_COST
"""A difference that costs less lacks at most two detectors to be a logical error."""


@bundle
class Disputes(NamedTuple):
    errors: np.ndarray
    """These are the errors in which some lane differs from the correction."""
    lanes: np.ndarray
    """Each of those errors has the lanes here that contain it."""
    is_on: np.ndarray
    is_odd: np.ndarray
    """These two describe the consensus, as they do a `Reference`."""
    lengths: np.ndarray
    """Elimination orders the errors by these log odds, with which the lanes last agreed on them."""

    @staticmethod
    def allocate(table: Table) -> Disputes:
        errors = len(table.splits)
        return Disputes(
            errors=np.zeros(errors + 1, np.int32),
            lanes=np.zeros(errors + 1, np.int32),
            is_on=np.zeros(errors, np.uint8),
            is_odd=np.zeros(len(table.incident_starts) - 1, np.uint8),
            lengths=np.zeros(errors, np.float32),
        )


@kernel
def run_legs(
    table: Table,
    reference: Reference,
    seeds: np.ndarray,
    legs: Legs,
    zone: Zone,
    guesses: Guesses,
    disputes: Disputes,
    pieces: Pieces,
    cluster: Cluster,
    rivals: Rivals,
) -> int:
    """Improve the correction around the `seeds`, which are detectors.

    Return the number of legs, or -1 if the shot has proved impossible. Afterwards, `pieces.due` is
    at least that number at the detectors where BP has not converged.
    """
    mode = flush_denormals()
    count = len(seeds)
    leg = 0
    for k in range(count):
        zone.detectors[k] = seeds[k]
    for detector in range(len(pieces.due)):
        pieces.due[detector] = 0
    while count and leg < legs.most:
        build_zone(
            table, reference, count, tuning.ZONE_LEAST_BELIEF - leg * tuning.ZONE_WIDENING, zone
        )
        start_leg(reference, zone, leg, guesses)
        for step in range(tuning.SWEEPS_PER_LEG):
            sweep(reference, zone, step % 2 == 1, guesses)
        leg += 1
        soon = min(leg, legs.usual - 1)
        revisits = Revisits(leg, soon, soon, tuning.LARGE_DIFFERENCE, _TWO_RESIDUALS)
        _mend_by_lanes(table, reference, zone, revisits, guesses, disputes, pieces, rivals)
        trial = _take_consensus(table, reference, zone, guesses, disputes)
        ghosts = zone.detectors[: zone.counts[0].detectors]
        if eliminate_all(table, trial, disputes.lengths, ghosts, cluster, rivals) == IMPOSSIBLE:
            leg = -1
            break
        size = _list_unequal(reference.is_on, trial.is_on, pieces.differing)
        revisits = Revisits(leg, soon, leg, tuning.LARGE_DIFFERENCE, np.inf)
        mend_by_guess(table, reference, size, revisits, pieces, rivals)
        _doubt_the_unconfirmed(table, reference, zone, guesses, pieces.due, leg)
        count = _list_due(reference, zone, pieces.due, leg)
    restore_denormals(mode)
    return leg


@inlined
def _mend_by_lanes(
    table: Table,
    reference: Reference,
    zone: Zone,
    revisits: Revisits,
    guesses: Guesses,
    disputes: Disputes,
    pieces: Pieces,
    rivals: Rivals,
) -> None:
    errors = entries(disputes.errors)
    lanes = entries(disputes.lanes)
    is_on = entries(reference.is_on)
    disputed = 0
    for error in zone.errors[: zone.counts[0].errors]:
        errors[disputed] = error
        lanes[disputed] = guessed(guesses.posteriors, error)
        disputed += lanes[disputed] != _ALL_LANES * np.int64(is_on[error])
    for lane in range(LANES):
        size = 0
        for k in range(disputed):
            entries(pieces.differing)[size] = errors[k]
            size += lanes[k] >> lane & 1 != is_on[errors[k]]
        mend_by_guess(table, reference, size, revisits, pieces, rivals)


@inlined
def _take_consensus(
    table: Table, reference: Reference, zone: Zone, guesses: Guesses, disputes: Disputes
) -> Reference:
    trial = Reference(disputes.is_on, disputes.is_odd, reference.costs, reference.beliefs)
    for error in range(len(trial.is_on)):
        trial.is_on[error] = reference.is_on[error]
    for target in range(len(trial.is_odd)):
        trial.is_odd[target] = reference.is_odd[target]
    for error in zone.errors[: zone.counts[0].errors]:
        vote = consensus(guesses.posteriors, error)
        if (vote > 0.5) != entries(trial.is_on)[error]:
            toggle(table, trial, error)
        doubt = max(min(vote, 1 - vote), _SUREST_VOTE)
        entries(disputes.lengths)[error] = np.log(np.float32(1 / doubt - 1))
    return trial


@inlined
def _list_unequal(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> int:
    count = 0
    for start in range(0, len(first), 8):
        if start + 8 > len(first) or word_at(first, start) != word_at(second, start):
            for error in range(start, min(start + 8, len(first))):
                out[count] = error
                count += first[error] != second[error]
    return count


@inlined
def _doubt_the_unconfirmed(
    table: Table, reference: Reference, zone: Zone, guesses: Guesses, due: np.ndarray, leg: int
) -> None:
    """Revisit the faults that hardly any lane contains, since elimination may have gone far astray."""
    for error in zone.errors[: zone.counts[0].errors]:
        if (
            reference.is_on[error]
            and bit_count(guessed(guesses.posteriors, error)) < tuning.MIN_AGREEING_RUNS
        ):
            for detector in table.targets[table.starts[error] : table.splits[error]]:
                due[detector] = leg


@inlined
def _list_due(reference: Reference, zone: Zone, due: np.ndarray, leg: int) -> int:
    """Put the next leg's seeds at the start of the zone's detectors, and count them."""
    for detector in zone.detectors[: zone.counts[0].detectors]:
        if entries(reference.is_odd)[detector]:
            due[detector] = max(due[detector], leg)
    count = 0
    for detector in range(len(due)):
        entries(zone.detectors)[count] = detector
        count += due[detector] >= leg
    return count
