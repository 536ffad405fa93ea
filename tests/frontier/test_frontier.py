import collections

import numpy as np
import pytest
from scipy import sparse
from support import (
    compiled,
    errors_of,
    generated,
    generated_circuit,
    patches,
    sample,
    toric,
    with_probabilities,
)

from stim_rg.frontier.frontier import MOST_OPEN, Steps, look_ahead
from stim_rg.frontier.plan import weigh_region
from stim_rg.stages import near_ties
from stim_rg.stages.near_ties import NearTies


def random_region(seed, detectors=9, mechanisms=24):
    rng = np.random.default_rng(seed)
    rows = np.zeros((mechanisms, detectors), bool)
    for row in rows:
        row[rng.choice(detectors, rng.integers(1, 5), replace=False)] = True
    fired = rows[rng.random(mechanisms) < 0.2].sum(axis=0) % 2
    return rows, rng.integers(4, size=mechanisms), rng.uniform(0.05, 0.6, mechanisms), fired


def naive_weights(rows, flips, odds, fired):
    table = {((0,) * len(fired), 0): 1.0}
    for row, flip, each in zip(rows, flips, odds, strict=True):
        after = collections.Counter(table)
        for (events, mask), weight in table.items():
            after[tuple(events ^ row), mask ^ flip] += weight * each
        table = after
    return np.array([table[tuple(fired), mask] for mask in range(4)])


def shares(weights):
    return weights[:4] / weights.sum()


@pytest.mark.parametrize("seed", range(12))
def test_the_sum_equals_its_naive_twin(seed):
    rows, *rest = random_region(seed)
    found = weigh_region(sparse.csr_array(rows), *rest, kept=2048)
    assert shares(found) == pytest.approx(shares(naive_weights(rows, *rest)), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_outlooks_equal_their_naive_twin(seed):
    rows, flips, odds, fired = random_region(seed)
    listed, outlooks = sparse.csr_array(rows), np.empty(rows.sum())
    steps = Steps(listed.indptr.astype(np.int64), listed.indices.astype(np.int64), flips, odds)
    look_ahead(steps, fired, np.zeros(len(fired)), outlooks)
    for outlook, step, detector in zip(outlooks, *np.nonzero(rows), strict=True):
        later = [k for k in range(step + 1, len(rows)) if rows[k, detector]]
        roots = [odds[k] ** (1 / (1 + fired[rows[k]].sum() - fired[detector])) for k in later]
        assert outlook == pytest.approx(max(roots, default=0))


def test_mechanisms_that_never_happen_or_have_no_detector_are_left_out():
    rows, flips, odds, fired = random_region(0)
    odds[::3], rows[1], flips[1] = 0, False, 0
    found = weigh_region(sparse.csr_array(rows), flips, odds, fired, kept=2048)
    assert shares(found) == pytest.approx(shares(naive_weights(rows, flips, odds, fired)), rel=1e-5)


def test_few_states_still_find_the_likely_class():
    agreed = 0
    for seed in range(20):
        rows, flips, odds, fired = random_region(seed)
        found = weigh_region(sparse.csr_array(rows), flips, odds / 30, fired, kept=16)
        agreed += found.argmax() == naive_weights(rows, flips, odds / 30, fired).argmax()
    assert agreed >= 19


def test_a_long_chain_neither_underflows_nor_runs_out_of_bits():
    length = 2001
    rows = sparse.eye_array(length, length - 1) + sparse.eye_array(length, length - 1, k=-1)
    flips, fired = np.eye(1, length, dtype=int)[0], np.ones(length - 1)
    found = weigh_region(rows.tocsr().astype(bool), flips, np.full(length, 0.001), fired)
    assert found[1] / found[0] == pytest.approx(0.001)


@pytest.mark.parametrize(("width", "is_summed"), [(MOST_OPEN, True), (MOST_OPEN + 1, False)])
def test_a_region_that_is_too_wide_has_no_weights(width, is_summed):
    rows = sparse.csr_array(np.ones((2, width), bool))
    found = weigh_region(rows, np.array([0, 1]), np.array([0.1, 0.3]), np.ones(width))
    assert found.any() == is_summed
    assert found[1] == pytest.approx(3 * found[0])


def test_a_region_without_an_explanation_has_no_weights():
    rows = sparse.csr_array(np.ones((2, 2), bool))
    assert not weigh_region(rows, np.array([0, 1]), np.full(2, 0.1), np.array([1, 0])).any()


def with_and_without_sums(dem, **options):
    return compiled(dem, "rg-ensemble", **options), compiled(dem, "rg-tensor", layouts=3)


def stronger(dem, factor):
    return with_probabilities(dem, range(dem.num_errors), factor * errors_of(dem)[0])


def exact_probabilities(dem, shots):
    """Of each observable, from the law of all detection events at once."""
    p, fired, flips = errors_of(dem)
    law = np.zeros((2,) * (dem.num_detectors + dem.num_observables))
    law.flat[0] = 1
    for chance, row in zip(p, np.hstack([fired, flips]), strict=True):
        law = (1 - chance) * law + chance * np.flip(law, np.flatnonzero(row))
    pairs = law[tuple(shots.T.astype(int))]
    return pairs[:, 1] / pairs.sum(axis=1)


def test_near_ties_come_closer_to_the_exact_probabilities():
    dem = generated(3, 0.002, rounds=2)
    shots = np.unique(sample(dem, 30_000)[0], axis=0)
    exact = exact_probabilities(dem, shots)
    is_near = abs(exact - 0.5) < 0.45
    summed, plain = (
        abs(decoder.flip_probabilities(shots)[:, 0] - exact)[is_near]
        for decoder in with_and_without_sums(dem)
    )
    assert is_near.sum() > 100 and summed.mean() < min(plain.mean() / 4, 0.01)


@pytest.mark.parametrize(
    "dem",
    [generated(7, 0.003), toric(4, 0.002), patches(generated(3, 0.002), generated(5, 0.002))],
    ids=["surface", "torus", "two patches"],
)
def test_sums_predict_better_and_alike_in_any_batch(dem):
    louder = stronger(dem, 2.5)
    shots, actual = sample(louder, 1500)
    summed, plain = (
        each.flip_probabilities(shots) for each in with_and_without_sums(dem, threads=2)
    )
    loss = [-np.log(np.where(actual, p, 1 - p)).sum() for p in (summed, plain)]
    assert loss[0] < loss[1]
    changed = np.flatnonzero((summed != plain).any(axis=1))[::-5]
    assert (
        compiled(dem, "rg-ensemble").flip_probabilities(shots[changed]) == summed[changed]
    ).all()


def test_a_region_that_is_too_wide_shrinks(monkeypatch):
    dem = generated(7, 0.003)
    decoders, shots = with_and_without_sums(dem), sample(stronger(dem, 2.5), 400)[0]
    whole, plain = (d.flip_probabilities(shots) for d in decoders)
    monkeypatch.setattr(near_ties, "_SUSPECT", 0)
    shrunk = decoders[0].flip_probabilities(shots)
    assert 0 < abs(shrunk - whole).sum() < abs(plain - whole).sum() / 2


def test_each_shot_is_summed_with_its_own_probabilities():
    dem = generated(3, 0.002, rounds=2)
    shots, p = np.unique(sample(dem, 3000)[0], axis=0)[-40:], errors_of(dem)[0]
    given = p * np.random.default_rng(0).uniform(0.2, 3, (len(shots), len(p)))
    found = compiled(dem, "rg-ensemble").flip_probabilities(
        shots, error_indices=np.arange(len(p)), error_probabilities=given
    )
    for k in np.argsort(abs(found[:, 0] - 0.5))[:6]:
        own = with_probabilities(dem, range(len(p)), given[k])
        assert found[k] == pytest.approx(exact_probabilities(own, shots[[k]]), abs=0.03)


def test_an_observable_that_the_detectors_give_away_is_never_a_tie():
    circuit = generated_circuit(5)
    last = [step for step in circuit if step.name == "DETECTOR"][-1]
    known = circuit[:-1]
    known.append("OBSERVABLE_INCLUDE", last.targets_copy(), 0)
    dem = known.detector_error_model(decompose_errors=True)
    shots, actual = sample(stronger(dem, 10), 200)
    decoder = compiled(dem, "rg-ensemble")
    assert decoder._engine.stages_of(NearTies) and actual.any()
    assert decoder.flip_probabilities(shots) == pytest.approx(actual * 1.0)


def test_only_the_ensemble_sums_and_only_at_low_noise():
    assert compiled(generated(5), "rg-ensemble")._engine.stages_of(NearTies)
    assert compiled(generated(5), "rg-ensemble", layouts=6)._engine.stages_of(NearTies)
    assert not compiled(generated(5), "rg-tensor", layouts=4)._engine.stages_of(NearTies)
    assert not compiled(generated(5, 0.007), "rg-ensemble")._engine.stages_of(NearTies)
