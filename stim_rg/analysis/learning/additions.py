"""Finding the errors on two detectors that the shots show and the model lacks.

Most shots propose an error, either by itself or together with its copies in other rounds. It is
kept if it also makes the pair counts of the held-out shots likelier.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.deviations import poisson_scores, significance_bound
from stim_rg.analysis.learning.moments import Moments
from stim_rg.analysis.learning.pairs import PairCounts, count_together, counted_pairs, shared_rates
from stim_rg.analysis.learning.report import AddedError
from stim_rg.analysis.learning.rounds import Rounds, find_rounds
from stim_rg.methods.batch import Output
from stim_rg.model.mechanisms import read_errors
from stim_rg.model.rates import probability_of
from stim_rg.model.sets import fingerprints, parity_matrix
from stim_rg.pipeline.policy.assembly import build_engine
from stim_rg.pipeline.policy.choices import Choices

_HIGHEST_RATE = 0.5
_LEAST_EXCESS = 0.5
"""A new error must make its pair fire together more often by this share.

A weaker one hardly changes any correction, but it can spoil a lattice, and so cost mistakes.
"""


class NewPairs(NamedTuple):
    pairs: np.ndarray
    rates: np.ndarray


def missing_pairs(
    causes: Causes, rates: np.ndarray, used: Moments, held: Moments, drift_variance: float
) -> NewPairs:
    """Return the pairs that need an error of their own, beside the causes at these fitted rates."""
    pairs = counted_pairs(used)
    rows = _as_rows(pairs, causes.num_detectors)
    is_new = ~np.isin(fingerprints(rows), fingerprints(causes.detectors))
    pairs = pairs[is_new]
    if not (len(pairs) and held.shots):
        return NewPairs(pairs[:0], np.zeros(0))
    shared = shared_rates(causes.detectors, rates, pairs)
    counts = [count_together(each, pairs, shared, drift_variance) for each in (used, held)]

    shapes = find_rounds(causes.coordinates).shapes(rows[is_new])
    alone = _supported_rates(np.arange(len(pairs)), *counts)
    # A pair that stands out by itself must not bring in its copies, unless they agree without it.
    shape_of = np.unique(shapes, return_inverse=True)[1]
    others = [PairCounts._make(array * (alone == 0) for array in each) for each in counts]
    found = np.where(alone > 0, alone, _supported_rates(shape_of, *others))
    return NewPairs(pairs[found > 0], found[found > 0].clip(max=_HIGHEST_RATE))


def _supported_rates(group_of: np.ndarray, used: PairCounts, held: PairCounts) -> np.ndarray:
    """Return for each pair the rate that its group needs, or 0 without enough evidence."""
    used, held = (
        PairCounts._make(np.bincount(group_of, array) for array in each) for each in (used, held)
    )
    scores = poisson_scores(used.seen, used.expected)
    scores *= np.sqrt(used.expected.clip(min=1e-12) / used.variance.clip(min=1e-12))
    is_proposed = (scores > significance_bound(len(scores))) & (used.slope > 0)
    is_proposed &= used.seen > (1 + _LEAST_EXCESS) * used.expected
    excess = np.divide(
        used.seen - used.expected, used.slope, np.zeros(len(scores)), where=is_proposed
    )
    # The held-out count must be nearer to the one with the new error than to the one without.
    is_supported = held.seen - held.expected > held.slope * excess / 2
    return (np.log1p(4 * excess) / 4 * is_supported)[group_of]


def copies_in(target: Causes, source: Causes, new: NewPairs) -> NewPairs:
    """Return the copies of some pairs in all rounds of another experiment, at their mean rates."""
    own, other = find_rounds(source.coordinates), find_rounds(target.coordinates)
    shapes = own.shapes(_as_rows(new.pairs, source.num_detectors))
    pairs = []
    rates = []
    for shape in np.unique(shapes):
        pair = new.pairs[np.argmax(shapes == shape)]
        copies = _copies(pair, own, other)
        pairs.append(copies)
        mean = new.rates[shapes == shape].sum() / max(len(_copies(pair, own, own)), 1)
        rates += [mean] * len(copies)
    return NewPairs(np.vstack([new.pairs[:0], *pairs]), np.array(rates))


def _copies(pair: np.ndarray, own: Rounds, other: Rounds) -> np.ndarray:
    places = np.nan_to_num(other.space)
    firsts, seconds = (
        np.flatnonzero((places == np.nan_to_num(own.space[detector])).all(axis=1))
        for detector in pair
    )
    delay = own.time[pair[1]] - own.time[pair[0]]
    _, left, right = np.intersect1d(
        other.time[firsts] + delay, other.time[seconds], return_indices=True
    )
    return np.column_stack([firsts[left], seconds[right]])


def with_observables(dem: stim.DetectorErrorModel, new: NewPairs) -> list[AddedError]:
    """Give each new error the observables of the likeliest correction for its two detectors."""
    if not len(new.pairs):
        return []
    model = read_errors(dem)
    engine = build_engine(model, Choices("rg-ensemble"))
    added = []
    for start in range(0, len(new.pairs), engine.batch_size):
        pairs, rates = (each[start : start + engine.batch_size] for each in new)
        events = _as_rows(pairs, dem.num_detectors).toarray() ^ model.fixed_detectors
        packed = np.packbits(events, axis=1, bitorder="little")
        found = engine.decode(packed, Output.PROBABILITIES).predictions
        flips = (found.flips ^ model.fixed_observables) & ~found.impossible[:, None]
        gaps = np.where(found.impossible, 0, found.gaps().min(axis=1, initial=np.inf))
        added += [
            AddedError(tuple(pair.tolist()), tuple(np.flatnonzero(own).tolist()), p, gap)
            for pair, own, p, gap in zip(
                pairs, flips, probability_of(rates).tolist(), gaps.tolist(), strict=True
            )
        ]
    return added


def with_errors(dem: stim.DetectorErrorModel, added: list[AddedError]) -> stim.DetectorErrorModel:
    """Return the flattened model, with the new errors after all others."""
    lines = [f"error[added]({each.probability!r}) {each.targets}" for each in added]
    return dem.flattened() + stim.DetectorErrorModel("\n".join(lines))


def _as_rows(pairs: np.ndarray, detectors: int) -> sparse.csr_array:
    return parity_matrix(np.repeat(np.arange(len(pairs)), 2), pairs.ravel(), len(pairs), detectors)
