"""The kernel that sums the odds of a shot's corrections, one candidate error after another.

A detector is *open* from its first candidate to its last. Partial corrections that leave the same
residual syndrome on the open detectors have the same future, so they form one *state*. The sum is
exact except that the least promising states are pruned. Here the lanes hold states, and not shots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import (
    bit_count,
    entries,
    helper,
    inlined,
    kernel,
    lowest_bit,
    traced,
)
from stim_rg.kernels.compiler.values import LANES, Index, Lanes, Mask, Memory
from stim_rg.kernels.simd.weights import splat, store
from stim_rg.methods.beam_search.states import (
    DEAD,
    LIGHTEST,
    PLACES_PER_STATE,
    RESIDUAL_LOG_ODDS,
    RESULT,
    ROWS_USED,
    SMALLEST_PROBABILITY,
    Errors,
    States,
    copy_state,
    extend_line,
    flip_class,
    is_flipped,
    merge_states,
)
from stim_rg.tuning import beam_search as tuning
from stim_rg.tuning.beam_search import Beam

HAS_RESIDUAL = -1.0
"""This pruning margin marks a correction that leaves a residual detection event."""
_END = np.dtype(
    [(name, np.int32) for name in ("detector", "slot", "row", "bit", "wanted")]
    + [(name, np.float32) for name in ("stay", "branch")]
)


class Candidates(NamedTuple):
    """The candidate errors in the order of the sum, with their prior log odds and those from BP."""

    errors: np.ndarray
    weights: np.ndarray
    beliefs: np.ndarray


class Limits(NamedTuple):
    least: float
    """A correction has no pruning margin if BP gives one of its errors just these log odds."""
    most: int
    """The search keeps at most this many states, which must be a power of two from 16 on."""
    depth: float
    """A state may trail the best one by these log odds."""

    @staticmethod
    def untempered(beam: Beam, power: float) -> Limits:
        """Convert a beam whose log odds are `power` times the true ones, as those of BP are."""
        least = max(beam.least_belief / power, 2 * LIGHTEST)
        return Limits(least, beam.states, min(beam.depth / power, -2 * LIGHTEST))


@bundle
class Frontier(NamedTuple):
    heuristics: np.ndarray
    """Each detector has the heuristic log odds of explaining it here.

    Between sums, all entries are `RESIDUAL_LOG_ODDS`.
    """
    later: np.ndarray
    """For each detector of each candidate, this is its heuristic after that candidate."""
    slots: np.ndarray
    """Each open detector has its bit in the states' keys here, and every other detector has -1."""
    spare: np.ndarray
    wanted: np.ndarray
    """Each slot has the value of its bit that leaves no residual event on its detector."""
    ends: np.ndarray
    """These are the current candidate's detectors, with what each adds to a state's score.

    It adds `stay` if it has a residual event and the error is left out. It adds `branch` if it has
    none and the error happens.
    """

    @staticmethod
    def allocate(detectors: int, ends: int) -> Frontier:
        return Frontier(
            np.full(detectors, RESIDUAL_LOG_ODDS, np.float32),
            np.zeros(ends, np.float32),
            np.full(detectors, -1, np.int32),
            np.zeros(detectors + 1, np.int32),
            np.zeros(detectors, np.int32),
            np.zeros(detectors, _END),
        )


@kernel
def sum_corrections(
    errors: Errors,
    candidates: Candidates,
    scope: np.ndarray,
    fired: np.ndarray,
    limits: Limits,
    frontier: Frontier,
    states: States,
    flips: np.ndarray,
    failure_probabilities: np.ndarray,
) -> tuple[float, float]:
    """Sum the odds of the corrections for the detectors in `scope`.

    Fill `flips` and `failure_probabilities` for each observable. Return the log of the sum, and the
    pruning margin.
    """
    most = limits.most
    depth = limits.depth
    weights = candidates.weights
    cursor = look_ahead(errors, candidates, fired, frontier)
    total = _start(errors, scope, fired, most, frontier, states)
    starts = entries(errors.starts)
    detectors = entries(errors.detectors)
    heuristics = entries(frontier.heuristics)
    slots = entries(frontier.slots)
    spare = entries(frontier.spare)
    wanted = entries(frontier.wanted)
    ends = frontier.ends
    spares = 0
    slot_count = 0
    blocks = 1
    top = np.float32(0)
    cut = np.float32(-depth)
    reach = np.float32(depth)
    for step in range(len(candidates.errors)):
        error = candidates.errors[step]
        stay = -top
        branch = weights[step] - top
        gain = max(weights[step], np.float32(0))
        size = starts[error + 1] - starts[error]
        for k in range(size):
            detector = detectors[starts[error] + k]
            if slots[detector] < 0:
                if not spares:
                    spare[0] = slot_count
                    wanted[slot_count] = 0
                    spares = 1
                    if not slot_count & 31:
                        _clear_word(states, slot_count >> 5, most)
                    slot_count += 1
                spares -= 1
                slots[detector] = spare[spares]
                wanted[spare[spares]] ^= fired[np.uint32(detector)]
            slot = slots[detector]
            before = heuristics[detector]
            after = entries(frontier.later)[cursor]
            heuristics[detector] = after
            cursor = cursor + 1
            gain = gain + abs(before)
            end = ends[np.uint32(k)]
            end.detector = detector
            end.slot = slot
            end.bit = 1 << (slot & 31)
            end.row = (slot >> 5) * (len(states.scores) >> 4)
            end.wanted = -wanted[slot] & end.bit
            # In this way a residual event's log odds, which would cost digits, enter only the
            # scores that have one.
            end.stay = after - before
            end.branch = after + before
            branch = branch - before

        top = _score(states, blocks, ends, size, stay, branch, cut)
        reach = min(reach + np.float32(tuning.CUT_STEP), np.float32(depth))
        while _mark(states, blocks, top - reach) > most and reach > tuning.CUT_STEP:
            reach -= np.float32(tuning.CUT_STEP)
        total = total + top
        cut = top - reach
        words = slot_count + 31 >> 5
        pruning_margin = np.float32(max(candidates.beliefs[step] - limits.least, 0))
        blocks = _branch(
            states, blocks, most, cut, errors, error, ends, size, words, pruning_margin
        )
        if cut < gain + RESIDUAL_LOG_ODDS:
            _add_residuals(states, blocks, cut, errors, frontier, size)
        for k in range(size):
            end = ends[np.uint32(k)]
            is_closed = heuristics[end.detector] == RESIDUAL_LOG_ODDS
            spare[spares] = end.slot
            slots[end.detector] = -1 if is_closed else end.slot
            spares += is_closed

    last = -1
    for state in range(LANES * blocks):
        if states.scores[state] > cut:
            if last >= 0:
                merge_states(states, last, state)
            last = state
    for k in range(len(failure_probabilities)):
        flips[k] = is_flipped(states, last, k)
        failure_probabilities[k] = states.failure_probabilities[last, k]
    states.lines[RESULT] = states.lines[last]
    return total + states.scores[last] - top, states.pruning_margins[last]


@inlined
def look_ahead(
    errors: Errors, candidates: Candidates, fired: np.ndarray, frontier: Frontier
) -> int:
    """Compute each detector's heuristic, which is the best log odds of any later candidate.

    A candidate's log odds are shared among the detection events that it explains, as in
    arXiv:2503.10988. Return the place at which the used part of `frontier.later` starts.
    """
    starts = entries(errors.starts)
    detectors = entries(errors.detectors)
    heuristics = entries(frontier.heuristics)
    later = entries(frontier.later)
    is_fired = entries(fired)
    cursor = len(frontier.later)
    for step in range(len(candidates.errors) - 1, -1, -1):
        error = candidates.errors[step]
        weight = candidates.weights[step]
        hope = weight + np.float32(tuning.LEAN_TO_BP) * (
            min(candidates.beliefs[step], np.float32(0)) - weight
        )
        first = starts[error]
        end = starts[error + 1]
        sharers = 1
        for k in range(first, end):
            sharers += is_fired[detectors[k]]
        cursor -= end - first
        for k in range(first, end):
            detector = detectors[k]
            share = hope / np.float32(sharers - is_fired[detector])
            later[cursor + k - first] = heuristics[detector]
            heuristics[detector] = max(heuristics[detector], share)
    return cursor


@inlined
def _start(
    errors: Errors,
    scope: np.ndarray,
    fired: np.ndarray,
    most: int,
    frontier: Frontier,
    states: States,
) -> float:
    """Make the state of the empty correction, and return its score."""
    for place in range(PLACES_PER_STATE * most):
        states.places[place] = 0
    for k in range(states.failure_probabilities.shape[1]):
        states.failure_probabilities[0, k] = SMALLEST_PROBABILITY
    for row in range(states.classes.shape[1]):
        states.classes[0, row] = 0
    store(entries(states.scores), 0, splat(DEAD))
    states.scores[0] = 0
    states.pruning_margins[0] = -DEAD
    states.hashes[0] = 0
    states.lines[0] = -1
    states.lines[ROWS_USED] = 0
    total = 0.0
    first_residual = len(errors.hashes) - len(frontier.slots)
    for detector in scope:
        if fired[detector]:
            total += frontier.heuristics[detector]
            if frontier.heuristics[detector] == RESIDUAL_LOG_ODDS:
                flip_class(states, 0, errors, first_residual + detector)
                states.pruning_margins[0] = HAS_RESIDUAL
    return total


@inlined
def _clear_word(states: States, word: int, most: int) -> None:
    for state in range(most):
        states.keys[word, state] = 0


@inlined
def _score(
    states: States, blocks: int, ends: np.ndarray, size: int, stay: float, branch: float, cut: float
) -> np.float32:
    """Score each surviving state with and without the current error, and return the best score."""
    scores = entries(states.scores)
    keys = entries(states.keys)
    best = splat(DEAD)
    for block in range(blocks):
        stays, branches = _survivors(
            scores, entries(states.pruning_margins), block, cut, stay, branch
        )
        for k in range(size):
            end = ends[np.uint32(k)]
            stays, branches = _add_end(
                keys, end.row + block, end.bit, end.wanted, end.stay, end.branch, stays, branches
            )
        best = _keep(scores, entries(states.branches), block, stays, branches, best)
    return _largest(best)


@inlined
def _mark(states: States, blocks: int, cut: float) -> int:
    """Mark the states and branches that lie above the cut, and return their number."""
    count = 0
    masks = entries(states.masks)
    width = states.masks.shape[1]
    for group in range(blocks + 3 >> 2):
        stays = branches = np.int64(0)
        for block in range(4 * group, min(4 * group + 4, blocks)):
            shift = LANES * (block & 3)
            stays |= np.int64(_above(entries(states.scores), block, cut)) << shift
            branches |= np.int64(_above(entries(states.branches), block, cut)) << shift
        masks[group] = branches
        masks[width + group] = stays | branches
        count += bit_count(stays) + bit_count(branches)
    return count


@inlined
def _branch(
    states: States,
    blocks: int,
    most: int,
    cut: float,
    errors: Errors,
    error: int,
    ends: np.ndarray,
    size: int,
    words: int,
    pruning_margin: float,
) -> int:
    """Let the error happen in the marked states, and return how many blocks are then in use."""
    scores = entries(states.scores)
    hashes = entries(states.hashes)
    keys = entries(states.keys)
    masks = entries(states.masks)
    width = states.masks.shape[1]
    born = entries(states.born)
    groups = blocks + 3 >> 2
    count = 0
    free_group = 0
    free = ~masks[width]
    while not masks[width + (blocks - 1 >> 2)] >> LANES * (blocks - 1 & 3) & 0xFFFF:
        blocks -= 1
    for group in range(groups):
        branching = masks[group]
        while branching:
            state = child = 64 * group + lowest_bit(branching)
            branching &= branching - 1
            if scores[state] > cut:
                while not free:
                    free_group += 1
                    free = ~masks[width + free_group] if free_group < groups else -1
                child = 64 * free_group + lowest_bit(free)
                if child >= most:  # This happens only among exact ties, which no cut can separate.
                    continue
                free &= free - 1
                if child >= LANES * blocks:
                    store(scores, blocks, splat(DEAD))
                    blocks += 1
                copy_state(states, state, child, words)
            scores[child] = entries(states.branches)[state]
            entries(states.pruning_margins)[child] = min(
                entries(states.pruning_margins)[child], pruning_margin
            )
            hashes[child] ^= entries(errors.hashes)[error]
            for k in range(size):
                keys[LANES * ends[np.uint32(k)].row + child] ^= ends[np.uint32(k)].bit
            flip_class(states, child, errors, error)
            if len(states.history):
                extend_line(states, state, child, error)
            born[count] = child
            count += 1

    places = entries(states.places)
    for k in range(count):
        child = born[k]
        place = hashes[child] & PLACES_PER_STATE * most - 1
        other = np.int64(places[place])
        is_alive = (scores[other] > cut) & (other < LANES * blocks)
        if (hashes[other] == hashes[child]) & is_alive & (other != child):
            merge_states(states, np.int64(child), other)
        else:
            places[place] = child
    return blocks


@helper
def _add_residuals(
    states: States, blocks: int, cut: float, errors: Errors, frontier: Frontier, size: int
) -> None:
    """Clear the detectors that have just closed, in the states with a residual event there."""
    keys = entries(states.keys)
    first_residual = len(errors.hashes) - len(frontier.slots)
    for k in range(size):
        end = frontier.ends[k]
        for state in range(
            LANES * blocks * (frontier.heuristics[end.detector] == RESIDUAL_LOG_ODDS)
        ):
            place = LANES * end.row + state
            is_set = keys[place] >> (end.slot & 31) & 1
            if states.scores[state] > cut and is_set != frontier.wanted[end.slot]:
                keys[place] ^= end.bit
                states.hashes[state] ^= errors.hashes[first_residual + end.detector]
                states.pruning_margins[state] = HAS_RESIDUAL
                flip_class(states, state, errors, first_residual + end.detector)


@traced(2)
def _survivors(
    scores: Memory, pruning_margins: Memory, block: Index, cut: Lanes, stay: Lanes, branch: Lanes
) -> tuple[Lanes, Lanes]:
    score = (scores[block] > cut).choose(scores[block], DEAD)
    pruning_margins[block] = pruning_margins[block].at_most(score - cut)
    return score + stay, score + branch


@traced(2)
def _add_end(
    keys: Memory,
    row: Index,
    bit: Index,
    wanted: Index,
    stay: Lanes,
    branch: Lanes,
    stays: Lanes,
    branches: Lanes,
) -> tuple[Lanes, Lanes]:
    is_explained = keys[row].has_bits(bit, wanted)
    return stays + is_explained.choose(0, stay), branches + is_explained.choose(branch, 0)


@traced(1)
def _keep(
    scores: Memory, all_branches: Memory, block: Index, stays: Lanes, branches: Lanes, best: Lanes
) -> Lanes:
    scores[block] = stays
    all_branches[block] = branches
    return best.at_least(stays.at_least(branches))


@traced(float)
def _largest(values: Lanes) -> Lanes:
    return values.across()


@traced(Mask)
def _above(scores: Memory, block: Index, cut: Lanes) -> Mask:
    return scores[block] > cut
