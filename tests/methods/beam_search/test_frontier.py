import collections
from typing import NamedTuple

import numpy as np
import pytest
from scipy import sparse

from stim_rg.methods.beam_search.frontier import Candidates, Frontier, Limits, sum_corrections
from stim_rg.methods.beam_search.states import RESIDUAL_LOG_ODDS, RESULT, Errors, States
from stim_rg.tuning.beam_search import LEAN_TO_BP


def random_region(seed, detectors=9, errors=24, observables=3):
    rng = np.random.default_rng(seed)
    rows = np.zeros((errors, detectors), bool)
    for row in rows:
        row[rng.choice(detectors, rng.integers(1, 5), replace=False)] = True
    fired = rows[rng.random(errors) < 0.2].sum(axis=0) % 2
    return rows, rng.random((errors, observables)) < 0.3, rng.uniform(0.05, 0.6, errors), fired


def naive_weights(rows, flips, odds, fired):
    """Return the total odds of each class."""
    table = {(0,) * (rows.shape[1] + flips.shape[1]): 1.0}
    for row, each in zip(np.hstack([rows, flips]), odds, strict=True):
        after = collections.Counter(table)
        for key, weight in table.items():
            after[tuple(key ^ row)] += weight * each
        table = after
    count = len(fired)
    return {key[count:]: weight for key, weight in table.items() if key[:count] == tuple(fired)}


class Summed(NamedTuple):
    total: float
    pruning_margin: float
    flips: np.ndarray
    failure_probabilities: np.ndarray
    frontier: Frontier


def summed(rows, flips, odds, fired, most=1024, depth=60.0, residuals=None, beliefs=None):
    """Run the kernel, and check that it leaves its memory clean and finds a valid correction."""
    rows, count = sparse.csr_array(rows), rows.shape[1]
    residuals = np.zeros((count, flips.shape[1]), bool) if residuals is None else residuals
    errors = Errors.of(rows, sparse.csr_array(np.vstack([flips, residuals])))
    weights = np.log(odds).astype(np.float32)
    beliefs = weights if beliefs is None else beliefs.astype(np.float32)
    candidates = Candidates(np.arange(len(odds), dtype=np.int32), weights, beliefs)
    frontier, failure_probabilities = Frontier.allocate(count, rows.nnz), np.zeros(flips.shape[1])
    scope, states = (
        np.arange(count, dtype=np.int32),
        States.allocate(most, count, len(failure_probabilities), len(odds)),
    )
    limits, fired = Limits(-200.0, most, depth), np.asarray(fired, np.uint8)
    leading = np.zeros(len(failure_probabilities), bool)
    memory = frontier, states
    found = sum_corrections(
        errors, candidates, scope, fired, limits, *memory, leading, failure_probabilities
    )
    assert (frontier.heuristics == RESIDUAL_LOG_ODDS).all() and (frontier.slots < 0).all()
    line, happened = states.lines[RESULT], np.zeros(len(odds), int)
    while line >= 0:
        line, error = states.history[line]
        happened[error] = 1
    if found[1] >= 0:  # Without a residual event, the line is a correction in the leading class.
        assert (happened @ rows % 2 == fired).all() and (happened @ flips % 2 == leading).all()
    return Summed(*found, leading, failure_probabilities, frontier)


@pytest.mark.parametrize(("seed", "observables"), [*((k, 3) for k in range(10)), (10, 1), (11, 40)])
def test_the_sum_equals_its_naive_twin(seed, observables):
    region = random_region(seed, errors=24 if observables < 9 else 13, observables=observables)
    (total, pruning_margin, leading, failure_probabilities, _), weights = (
        summed(*region),
        naive_weights(*region),
    )
    assert total == pytest.approx(np.log(sum(weights.values())), abs=0.01) and pruning_margin > 20
    expected = np.average(list(weights), axis=0, weights=list(weights.values()))
    assert np.where(leading, 1 - failure_probabilities, failure_probabilities) == pytest.approx(
        expected, abs=2e-3
    )
    assert tuple(leading) in weights


@pytest.mark.parametrize("seed", range(4))
def test_heuristics_equal_their_naive_twin(seed):
    rows, flips, odds, fired = random_region(seed)
    beliefs = np.random.default_rng(seed).uniform(-9, 2, len(odds))
    hopes = (1 - LEAN_TO_BP) * np.log(odds) + LEAN_TO_BP * beliefs.clip(max=0)
    heuristics = summed(rows, flips, odds, fired, beliefs=beliefs).frontier.later
    for heuristic, step, detector in zip(heuristics, *np.nonzero(rows), strict=True):
        later = [k for k in range(step + 1, len(rows)) if rows[k, detector]]
        shares = [hopes[k] / (1 + fired[rows[k]].sum() - fired[detector]) for k in later]
        assert heuristic == pytest.approx(max(shares, default=RESIDUAL_LOG_ODDS), rel=1e-5)


def test_few_states_still_find_every_clear_class():
    clear = cut = 0
    for seed in range(40):
        rows, flips, odds, fired = random_region(seed, observables=1)
        order = np.argsort(rows.argmax(axis=1))
        rows, flips, odds = rows[order], flips[order], odds[order]
        weights = naive_weights(rows, flips, odds / 30, fired)
        total, pruning_margin, leading, _, _ = summed(rows, flips, odds / 30, fired, most=16)
        lost = np.log(sum(weights.values())) - total
        assert lost > -0.01
        cut += lost > 0.02
        # A sum that has come near to losing its best line says so, and is done again.
        if max(weights.values()) > 0.75 * sum(weights.values()) and pruning_margin > 1:
            clear += 1
            assert tuple(leading) == max(weights, key=weights.get)
    assert clear >= 20 and cut >= 10


def test_a_long_chain_does_not_underflow():
    length = 2001
    rows = sparse.eye_array(length, length - 1) + sparse.eye_array(length, length - 1, k=-1)
    flips, odds = np.eye(length, 1, dtype=bool), np.full(length, 0.001)
    failure_probabilities = summed(
        rows.tocsr().astype(bool), flips, odds, np.ones(length - 1)
    ).failure_probabilities
    assert failure_probabilities[0] == pytest.approx(0.001 / 1.001, rel=0.01)


@pytest.mark.parametrize("width", [32, 33, 500])
def test_any_number_of_detectors_can_be_open(width):
    rows, flips = np.ones((2, width), bool), np.array([[False], [True]])
    found = summed(rows, flips, np.array([0.1, 0.3]), np.ones(width))
    assert found.flips[0] and found.failure_probabilities[0] == pytest.approx(0.25, abs=0.01)


def test_more_ties_than_states_still_leave_an_correction():
    rows = np.vstack([np.eye(12, dtype=bool)] * 2)
    _, pruning_margin, leading, _, _ = summed(rows, rows[:, :1], np.ones(24), np.ones(12), most=16)
    assert pruning_margin >= 0 and leading[0]


@pytest.mark.parametrize(
    ("fired", "flip"), [([1, 0, 0], True), ([1, 1, 1], True), ([1, 1, 0], False)]
)
def test_a_residual_event_remains_where_no_candidate_reaches(fired, flip):
    rows, residuals = np.array([[1, 1, 0]] * 2, bool), np.ones((3, 1), bool)
    _, pruning_margin, leading, _, _ = summed(
        rows, np.zeros((2, 1), bool), np.full(2, 0.1), fired, residuals=residuals
    )
    assert (pruning_margin < 0, leading[0]) == (flip, flip)
