import numpy as np
import pytest
import stim
from support import pack, sample

from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.kernels.runtime.workspace import WorkspaceSize
from stim_rg.kernels.simd.lanes import into_lanes
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import read_errors
from stim_rg.tuning.bp import MIN_SUM_DAMPING, OTHER_BASIS_TRUST, SUREST_MESSAGE


def naive_supports(mechanisms, bases, fired, sweeps):
    odds, checks = (
        mechanisms.probability / (1 - mechanisms.probability),
        bases.components.detectors.toarray(),
    )
    is_link, count = (bases.components_of >= 0).all(axis=1), len(checks)
    alone = np.bincount(bases.components_of[~is_link].max(axis=1), odds[~is_link], count)
    links, shares = bases.components_of[is_link], odds[is_link]
    prior = alone + np.bincount(links.ravel(), np.repeat(shares, 2), count)
    messages = np.zeros(checks.shape)

    def against():
        return np.exp(-OTHER_BASIS_TRUST * messages.sum(axis=1))

    for first in range(0, sweeps, 2):
        for basis in 1, 0:
            if first or not basis:
                other, is_own = links[:, 1 - basis], checks @ (bases.of_detectors == basis) > 0
                shares = odds[is_link] / (against()[other] + prior[other] - shares)
                prior[is_own] = (alone + np.bincount(links[:, basis], shares, count))[is_own]
            for sweep in range(first, min(first + 2, sweeps)):
                for detector in np.flatnonzero(bases.of_detectors == basis)[:: (-1) ** sweep]:
                    components = np.flatnonzero(checks[:, detector])
                    heard = np.log(prior[components]) + messages[components].sum(axis=1)
                    heard -= messages[components, detector]
                    for k, component in enumerate(components):
                        others = np.delete(heard, k)
                        is_due = (fired[detector] + (others > 0).sum()) % 2
                        size = MIN_SUM_DAMPING * abs(others).min(initial=SUREST_MESSAGE)
                        messages[component, detector] = size if is_due else -size
    return -np.log(against() + prior)


@pytest.mark.parametrize("sweeps", [0, 3, 4])
def test_damped_bp_equals_its_naive_twin(sweeps):
    dem = triangular_colour_code(5, 0.004, rounds=3).detector_error_model()
    mechanisms, (shots, _) = read_errors(dem).mechanisms, sample(dem, 4)
    bases, work = split_into_bases(mechanisms), WorkspaceSize().allocate()
    beliefs = DampedBP(mechanisms, bases, np.arange(dem.num_detectors), None, sweeps)
    for events in ~shots, shots:
        state = beliefs.propagate(into_lanes(pack(events))[0], work)
    for lane, shot in enumerate(shots):
        expected = naive_supports(mechanisms, bases, shot, sweeps)
        assert state[: len(expected), lane] == pytest.approx(expected, abs=0.05)


def test_a_lone_shot_gets_the_bits_of_its_lane():
    dem = triangular_colour_code(5, 0.004, rounds=3).detector_error_model()
    mechanisms, (shots, _) = read_errors(dem).mechanisms, sample(dem, 16)
    bases, work = split_into_bases(mechanisms), WorkspaceSize().allocate()
    beliefs = DampedBP(mechanisms, bases, np.arange(dem.num_detectors), None, None)
    state = beliefs.propagate(into_lanes(pack(shots))[0], work)
    for lane, shot in enumerate(shots):
        alone = beliefs.propagate_first(into_lanes(pack(shot[None]))[0], work)
        np.testing.assert_array_equal(alone, state[:, lane])


def test_bp_on_the_first_basis_equals_the_twin_on_that_basis_alone():
    dem = triangular_colour_code(5, 0.004, rounds=3).detector_error_model()
    mechanisms, (shots, _) = read_errors(dem).mechanisms, sample(dem, 4)
    bases, work = split_into_bases(mechanisms), WorkspaceSize().allocate()
    both = DampedBP(mechanisms, bases, np.arange(dem.num_detectors), None, None)
    state = both.on_first_basis(2).propagate(into_lanes(pack(shots))[0], work)
    first = bases.components[bases.of_detectors[bases.components.firsts] == 0]
    alone = split_into_bases(first, np.zeros(dem.num_detectors, int))
    for lane, shot in enumerate(shots):
        expected = naive_supports(first, alone, shot, 2)
        assert state[: len(first), lane] == pytest.approx(expected, abs=0.05)


def test_an_error_on_very_many_fired_detectors_saturates_and_keeps_its_sign():
    # The messages add up to more than the largest fixed-point number.
    count = 80
    detectors = [f"D{k}" for k in range(count)]
    lines = [f"error(0.001) {' '.join(detectors)} L0"]
    lines += [f"error(0.001) {detector}" for detector in detectors]
    mechanisms = read_errors(stim.DetectorErrorModel("\n".join(lines))).mechanisms
    bases = split_into_bases(mechanisms, np.zeros(count, int))
    beliefs = DampedBP(mechanisms, bases, np.arange(count), None, None)
    shots = np.array([[True] * count, [False] * count])
    state = beliefs.propagate(into_lanes(pack(shots))[0], WorkspaceSize().allocate())
    fired, silent = state[np.argmax(bases.components.sizes), :2]
    assert fired > 0 > silent
