"""Pure erasure is decoded exactly, on every route."""

import itertools

import numpy as np
import pytest
from support import compiled, errors_of, generated, random_hypergraph, toric

from benchmarks.models.hard_models import yoked_patches
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.methods.exact.support import AMBIGUOUS, IMPOSSIBLE, SOLVED, KnownSupport
from stim_rg.model.mechanisms import read_errors

MODELS = {
    "surface": lambda: generated(5, 0.001),
    "torus": lambda: toric(4, 0.001),
    "yoked": lambda: yoked_patches(3, 5, 0.02, rounds=4),
    "colour": lambda: triangular_colour_code(5, 0.004).detector_error_model(),
}


def as_integer(bits):
    return sum(1 << int(k) for k in np.flatnonzero(bits))


def possible_flips(rows, observables):
    """All values of the observables that the errors can flip without any detector."""
    basis = {}
    for row in map(as_integer, rows):
        while row and row.bit_length() in basis:
            row ^= basis[row.bit_length()]
        if row:
            basis[row.bit_length()] = row
    values = {0}
    for length, row in basis.items():
        if length <= observables:
            values |= {value ^ row for value in values}
    return values


@pytest.mark.parametrize("name", MODELS)
def test_pure_erasure_gets_a_possible_class_and_the_exact_confidence(name):
    dem = MODELS[name]()
    _, fired, flips = errors_of(dem)
    rng = np.random.default_rng(0)
    shares = np.linspace(0.1, 1.2, 40)[:, None] * dem.num_detectors / len(fired)
    is_erased = rng.random((40, len(fired))) < shares
    happened = (is_erased & (rng.random(is_erased.shape) < 0.5)).astype(int)
    predicted, confidences = compiled(dem, "rg-ensemble").decode_batch(
        happened @ fired % 2,
        return_confidence=True,
        error_indices=np.arange(len(fired)),
        error_probabilities=is_erased / 2,
    )
    residuals = predicted ^ (happened @ flips % 2)
    for erased, residual, confidence in zip(is_erased, residuals, confidences, strict=True):
        values = possible_flips(np.hstack([flips, fired])[erased], dem.num_observables)
        assert as_integer(residual) in values
        assert confidence == pytest.approx(1 / len(values))
    assert confidences.min() < 1 == confidences.max()


@pytest.mark.parametrize("seed", range(6))
def test_the_elimination_agrees_with_trying_every_set_of_errors(seed):
    dem = random_hypergraph(seed, 7, 14, 2)
    model = read_errors(dem, np.arange(14))
    detectors = model.mechanisms.detectors.toarray()
    stage = KnownSupport(model)
    rng = np.random.default_rng(seed)
    outcomes = set()
    for p in [0.5, 0.1] * 15:
        support = np.flatnonzero(rng.random(len(detectors)) < 0.55)
        events = rng.integers(2, size=7).astype(np.uint8)
        classes = {}
        for chosen in itertools.product([False, True], repeat=len(support)):
            errors = support[np.array(chosen, bool)]
            flips = np.bitwise_xor.reduce(np.append(model.mechanisms.observables[errors], 0))
            classes.setdefault(tuple(detectors[errors].sum(axis=0) % 2), set()).add(flips)
        probability = np.zeros(len(detectors))
        probability[support] = p
        outcome, rank, flips, _ = stage._solve(probability, events)
        outcomes.add(outcome)
        if p < 0.5 and len(classes[(0,) * 7]) > 1:
            assert outcome == AMBIGUOUS
        elif tuple(events) not in classes:
            assert outcome == IMPOSSIBLE
        else:
            assert outcome == SOLVED
            assert as_integer(flips) in classes[tuple(events)]
            assert 2**rank == len(classes[tuple(events)])
    assert SOLVED in outcomes
