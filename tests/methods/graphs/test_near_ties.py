import dataclasses

import numpy as np
import pytest
from scipy import special
from support import (
    compiled,
    errors_of,
    generated,
    generated_circuit,
    pack,
    patches,
    sample,
    toric,
    with_probabilities,
    with_stages,
    without_trellis,
)

from stim_rg.methods.batch import Output


def with_and_without_sums(dem, **options):
    summed = compiled(dem, "rg-ensemble", layouts=3, **options)
    return without_trellis(summed), without_trellis(compiled(dem, "rg-tensor", layouts=3))


def stronger(dem, factor):
    return with_probabilities(dem, range(dem.num_errors), factor * errors_of(dem)[0])


def exact_probabilities(dem, shots):
    """Return each observable's exact probability, from the joint distribution of all detectors."""
    p, fired, flips = errors_of(dem)
    law = np.zeros((2,) * (dem.num_detectors + dem.num_observables))
    law.flat[0] = 1
    for probability, row in zip(p, np.hstack([fired, flips]), strict=True):
        law = (1 - probability) * law + probability * np.flip(law, np.flatnonzero(row))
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
    [generated(5, 0.002), toric(4, 0.002), patches(generated(3, 0.002), generated(5, 0.002))],
    ids=["surface", "torus", "two patches"],
)
def test_sums_predict_better_and_alike_in_any_batch(dem):
    noisier = stronger(dem, 2.5)
    shots, actual = sample(noisier, 4000)
    summed, plain = (
        each.flip_probabilities(shots) for each in with_and_without_sums(dem, threads=2)
    )
    loss = [-np.log(np.where(actual, p, 1 - p)).sum() for p in (summed, plain)]
    assert loss[0] < loss[1]
    changed = np.flatnonzero((summed != plain).any(axis=1))[::-5]
    one_thread, _ = with_and_without_sums(dem)
    assert (one_thread.flip_probabilities(shots[changed]) == summed[changed]).all()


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
    decoder = compiled(dem, "rg-ensemble", layouts=3)
    assert decoder._engine.route.refines_near_ties and actual.any()
    assert decoder.flip_probabilities(shots) == pytest.approx(actual * 1.0)


def test_at_moderate_noise_only_the_nearest_ties_are_decoded_again():
    dem = generated(7, 0.0045)
    decoder = without_trellis(compiled(dem, "rg-ensemble"))
    shots, actual = sample(dem, 30_000)
    *others, last = decoder._engine.stages
    refined = decoder._engine.decode(pack(shots), Output.PREDICTIONS).predictions
    with_stages(decoder, [*others, dataclasses.replace(last, near_ties=None)])
    plain = decoder._engine.decode(pack(shots), Output.PREDICTIONS).predictions
    is_changed = (refined.flips != plain.flips)[:, 0]
    assert is_changed.sum() > 10
    assert plain.failure_probability[is_changed].min() > special.expit(-last.rg_tie_gap)
    assert (refined.flips != actual).sum() <= (plain.flips != actual).sum()
