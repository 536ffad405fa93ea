"""The chain and its kernels against enumeration."""

import itertools

import numpy as np
import pytest
from support import errors_of, generated, pack, random_hypergraph, sample

from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.chain import Chain, Corrections
from stim_rg.analysis.learning.moments import Moments
from stim_rg.analysis.learning.swaps import find_swaps
from stim_rg.analysis.learning.validation import advise
from stim_rg.methods.synthesis.corrector import Corrector
from stim_rg.model.matrices import dem_from_matrices
from stim_rg.model.rates import probability_of

COPIES = 6000


def schedule(p):
    """A strip of triangles with boundaries, and one error that is the sum of two distant ones."""
    errors = [
        (0,),
        (1,),
        (4,),
        (0, 1),
        (1, 2),
        (2, 3),
        (3, 4),
        (0, 2),
        (1, 3),
        (2, 4),
        (0, 1, 3, 4),
    ]
    checks = [[detector in error for error in errors] for detector in range(5)]
    probabilities = p * np.random.default_rng(0).uniform(0.3, 1.5, len(errors))
    return Causes(dem_from_matrices(checks, np.zeros((0, len(errors))), probabilities))


def enumerate_sets(causes, rates):
    """Every set of causes, its detection events and its probability."""
    sets = np.array(list(itertools.product([0, 1], repeat=len(causes))))
    p = probability_of(rates)
    return sets, sets @ causes.detectors.toarray() % 2, np.where(sets, p, 1 - p).prod(axis=1)


def explain_shots(mechanisms, packed):
    found = Corrector(mechanisms).explain(packed)
    return Corrections.of(found), np.array([each is not None for each in found])


def odd_counts(corrections, causes):
    shot = np.repeat(np.arange(corrections.shots), np.diff(corrections.starts))
    counts = np.zeros((corrections.shots, causes), int)
    np.add.at(counts, (shot, corrections.faults), 1)
    return counts % 2


@pytest.mark.parametrize("shot", [(0, 0, 0, 0, 0), (1, 0, 0, 1, 0), (1, 1, 0, 1, 1)])
def test_the_chain_samples_the_exact_posterior(shot, monkeypatch):
    causes = schedule(0.12)
    rates = causes.start_rates
    sets, events, weights = enumerate_sets(causes, rates)
    weights *= (events == shot).all(axis=1)
    exact = weights @ sets / weights.sum()

    state, _ = explain_shots(causes.as_mechanisms(rates), pack(np.tile(shot, (COPIES, 1))))
    # Cells of a few detectors block too many swaps to reach that law, but they must keep it.
    for cell_size in 24, 0.8:
        monkeypatch.setattr("stim_rg.tuning.learning.FAULTS_PER_CELL", cell_size)
        chain = Chain(causes.detectors, rates, np.random.default_rng(1))
        before = odd_counts(state, len(causes))
        for _ in range(200):
            state = chain.sweep(state, rates)
        found = odd_counts(state, len(causes))
        assert (found @ causes.detectors.toarray() % 2 == shot).all() and (found != before).any()
        assert (abs(found.mean(axis=0) - exact) < 4 * np.sqrt(exact * (1 - exact) / COPIES)).all()


def test_the_held_back_gain_is_that_of_the_exact_likelihood():
    causes = schedule(0.1)
    rng = np.random.default_rng(0)
    true = causes.start_rates * rng.lognormal(0, 0.8, len(causes))
    _, events, weights = enumerate_sets(causes, true)
    shots = events[rng.choice(len(events), 20_000, p=weights)]

    def log_likelihood(rates):
        law = np.bincount(pack(events)[:, 0], enumerate_sets(causes, rates)[2])
        return np.log(law[pack(shots)[:, 0]]).mean()

    held, _ = explain_shots(causes.as_mechanisms(true), pack(shots))
    advice = advise(Chain(causes.detectors, true, rng), held, causes.start_rates, true)
    assert advice.trust == 1
    exact = log_likelihood(true) - log_likelihood(causes.start_rates)
    assert advice.gain == pytest.approx(exact, rel=0.2)


def test_a_familys_pairs_flip_the_same_detectors_and_share_its_probability():
    causes = Causes(generated(3, 0.01))
    swaps = find_swaps(causes.detectors, causes.start_rates)
    rows = np.vstack([causes.detectors.toarray(), np.zeros(causes.num_detectors, np.uint8)])
    rates = np.append(causes.start_rates, 3)
    probabilities = swaps.probabilities(causes.start_rates)
    listed = dict(zip(swaps.keys.tolist(), swaps.families.tolist(), strict=True))
    assert len(swaps.starts) > 1000
    for family, (first, end) in enumerate(itertools.pairwise(swaps.starts)):
        a, b = swaps.pairs[first:end].T
        assert (rows[a] ^ rows[b] == rows[a[0]] ^ rows[b[0]]).all()
        assert {listed[key] for key in a * len(rates) + b} == {family}
        weights = rates[a] * rates[b] * np.where(a == b, 1, 2)
        np.testing.assert_allclose(
            probabilities[first:end], weights.cumsum() / weights.sum(), rtol=1e-5
        )


@pytest.mark.parametrize(
    "dem", [generated(5, 0.006), random_hypergraph(3, 40, 30, 1)], ids=range(2)
)
def test_first_corrections_give_their_shots_and_impossible_ones_get_none(dem):
    causes = Causes(dem)
    shots = sample(dem, 203)[0]
    shots[-3:] = np.random.default_rng(0).random(shots[-3:].shape) < 0.5
    found, is_possible = explain_shots(causes.as_mechanisms(causes.start_rates), pack(shots))
    assert is_possible.sum() == (203 if len(errors_of(dem)[0]) > dem.num_detectors else 200)
    events = odd_counts(found, len(causes)) @ causes.detectors.toarray() % 2
    assert (events == shots[is_possible]).all()


def test_pairs_are_counted_as_by_a_product(monkeypatch):
    monkeypatch.setattr("stim_rg.analysis.learning.moments._MOST_PAIRS", 21 * 5)
    shots = np.random.default_rng(0).random((300, 21)) < 0.3
    moments = Moments(21)
    moments.add(pack(shots))
    product = shots.T.astype(int) @ shots
    for lag in range(5):
        assert (moments.together[: 21 - lag, lag] == product.diagonal(lag)).all()
