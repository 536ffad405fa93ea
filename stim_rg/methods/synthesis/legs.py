"""The legs of BP synthesis, each of which works where the last one left the correction uncertain.

After a leg's sweeps, each lane's hard decision is a guess. Their consensus is another, once
elimination has explained its residual events. It explains the whole zone, which on a long chain no
single lane may do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import (
    bit_count,
    entries,
    flush_denormals,
    inlined,
    kernel,
    restore_denormals,
    word_at,
)
from stim_rg.kernels.compiler.values import LANES
from stim_rg.methods.synthesis.correction import Correction, Table, toggle
from stim_rg.methods.synthesis.differences import Differences, Revisits, apply_guess
from stim_rg.methods.synthesis.elimination import IMPOSSIBLE, Cluster, eliminate_all
from stim_rg.methods.synthesis.guesses import Guesses, consensus, guessed, start_leg, sweep
from stim_rg.methods.synthesis.logicals import Logicals
from stim_rg.methods.synthesis.zones import Zone, build_zone
from stim_rg.tuning import synthesis as tuning
from stim_rg.tuning.synthesis import Legs

_ALL_LANES = 2**LANES - 1
_SUREST_VOTE = 1e-6
_TWO_RESIDUALS = 2.2 * tuning.RESIDUAL_COST
"""A difference that costs less lacks at most two detectors to be a logical error."""


@bundle
class Disputes(NamedTuple):
    errors: np.ndarray
    """These are the errors in which some lane differs from the correction."""
    lanes: np.ndarray
    """Each of those errors has the lanes here that contain it."""
    is_on: np.ndarray
    is_odd: np.ndarray
    """These two describe the consensus, as they do a `Correction`."""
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
    correction: Correction,
    seeds: np.ndarray,
    legs: Legs,
    zone: Zone,
    guesses: Guesses,
    disputes: Disputes,
    differences: Differences,
    cluster: Cluster,
    logicals: Logicals,
) -> int:
    """Improve the correction around the `seeds`, which are detectors.

    Return the number of legs, or -1 if the shot has proved impossible. Afterwards,
    `differences.due` is at least that number at the detectors where BP has not converged.
    """
    mode = flush_denormals()
    count = len(seeds)
    leg = 0
    for k in range(count):
        zone.detectors[k] = seeds[k]
    for detector in range(len(differences.due)):
        differences.due[detector] = 0
    while count and leg < legs.most:
        build_zone(
            table, correction, count, tuning.ZONE_LEAST_BELIEF - leg * tuning.ZONE_WIDENING, zone
        )
        start_leg(correction, zone, leg, guesses)
        for step in range(tuning.SWEEPS_PER_LEG):
            sweep(correction, zone, step % 2 == 1, guesses)
        leg += 1
        soon = min(leg, legs.usual - 1)
        revisits = Revisits(leg, soon, soon, tuning.LARGE_DIFFERENCE, _TWO_RESIDUALS)
        _apply_lanes(table, correction, zone, revisits, guesses, disputes, differences, logicals)
        trial = _take_consensus(table, correction, zone, guesses, disputes)
        residuals = zone.detectors[: zone.counts[0].detectors]
        if (
            eliminate_all(table, trial, disputes.lengths, residuals, cluster, logicals)
            == IMPOSSIBLE
        ):
            leg = -1
            break
        size = _list_unequal(correction.is_on, trial.is_on, differences.differing)
        revisits = Revisits(leg, soon, leg, tuning.LARGE_DIFFERENCE, np.inf)
        apply_guess(table, correction, size, revisits, differences, logicals)
        _revisit_unconfirmed(table, correction, zone, guesses, differences.due, leg)
        count = _list_due(correction, zone, differences.due, leg)
    restore_denormals(mode)
    return leg


@inlined
def _apply_lanes(
    table: Table,
    correction: Correction,
    zone: Zone,
    revisits: Revisits,
    guesses: Guesses,
    disputes: Disputes,
    differences: Differences,
    logicals: Logicals,
) -> None:
    errors = entries(disputes.errors)
    lanes = entries(disputes.lanes)
    is_on = entries(correction.is_on)
    disputed = 0
    for error in zone.errors[: zone.counts[0].errors]:
        errors[disputed] = error
        lanes[disputed] = guessed(guesses.posteriors, error)
        disputed += lanes[disputed] != _ALL_LANES * np.int64(is_on[error])
    for lane in range(LANES):
        size = 0
        for k in range(disputed):
            entries(differences.differing)[size] = errors[k]
            size += lanes[k] >> lane & 1 != is_on[errors[k]]
        apply_guess(table, correction, size, revisits, differences, logicals)


@inlined
def _take_consensus(
    table: Table, correction: Correction, zone: Zone, guesses: Guesses, disputes: Disputes
) -> Correction:
    trial = Correction(disputes.is_on, disputes.is_odd, correction.costs, correction.beliefs)
    for error in range(len(trial.is_on)):
        trial.is_on[error] = correction.is_on[error]
    for target in range(len(trial.is_odd)):
        trial.is_odd[target] = correction.is_odd[target]
    for error in zone.errors[: zone.counts[0].errors]:
        vote = consensus(guesses.posteriors, error)
        if (vote > 0.5) != entries(trial.is_on)[error]:
            toggle(table, trial, error)
        failure_probability = max(min(vote, 1 - vote), _SUREST_VOTE)
        entries(disputes.lengths)[error] = np.log(np.float32(1 / failure_probability - 1))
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
def _revisit_unconfirmed(
    table: Table, correction: Correction, zone: Zone, guesses: Guesses, due: np.ndarray, leg: int
) -> None:
    """Revisit the faults that hardly any lane has, since elimination may have gone astray."""
    for error in zone.errors[: zone.counts[0].errors]:
        if (
            correction.is_on[error]
            and bit_count(guessed(guesses.posteriors, error)) < tuning.MIN_AGREEING_RUNS
        ):
            for detector in table.targets[table.starts[error] : table.splits[error]]:
                due[detector] = leg


@inlined
def _list_due(correction: Correction, zone: Zone, due: np.ndarray, leg: int) -> int:
    """Put the next leg's seeds at the start of the zone's detectors, and count them."""
    for detector in zone.detectors[: zone.counts[0].detectors]:
        if entries(correction.is_odd)[detector]:
            due[detector] = max(due[detector], leg)
    count = 0
    for detector in range(len(due)):
        entries(zone.detectors)[count] = detector
        count += due[detector] >= leg
    return count
