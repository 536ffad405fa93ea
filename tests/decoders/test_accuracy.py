"""Seeded checks that the decoders keep their character. The figures come from benchmarks/."""

import numpy as np
import pymatching
import pytest
from support import (
    compiled,
    generated,
    lattice_model,
    matching_mistakes,
    mistakes,
    sample,
    stripped,
    toric,
    uncorrected_single_faults,
)


@pytest.mark.parametrize("dem", [toric(5, 0.009), generated(5, 0.007)], ids=["toric", "surface"])
def test_tensor_rg_beats_correlated_matching(dem):
    shots, actual = sample(dem, 8000)
    matching = pymatching.Matching.from_detector_error_model(dem, enable_correlations=True)
    theirs = (matching.decode_batch(shots, enable_correlations=True) != actual).any(axis=1).sum()
    assert mistakes(compiled(dem), shots, actual) < theirs


def test_larger_cells_and_more_layouts_do_better():
    dem = toric(12, 0.025, "phenomenological")
    shots = sample(dem, 3000)
    counts = [
        mistakes(compiled(dem, p), *shots)
        for p in ("rg-2x1x1", "rg", "rg-2x2x2", "rg-tensor", "rg-ensemble")
    ]
    assert counts == sorted(counts, reverse=True) and counts[-1] < matching_mistakes(dem, *shots)


def test_rg_is_below_threshold_at_circuit_noise_of_045_percent():
    small, large = (
        mistakes(compiled(toric(d, 0.0045), "rg"), *sample(toric(d, 0.0045), 6000)) for d in (5, 10)
    )
    assert large < small


def test_confidence_ranks_and_predicts_failures():
    dem = toric(8, 0.008)
    shots, actual = sample(dem, 6000)
    p = compiled(dem).flip_probabilities(shots)
    wrong, failure_probability = (
        ((p > 0.5) != actual).any(axis=1),
        1 - np.maximum(p, 1 - p).prod(axis=1),
    )
    assert (
        wrong[failure_probability < np.quantile(failure_probability, 0.9)].mean()
        < wrong.mean() / 3.5
    )
    assert 0.5 < failure_probability.mean() / wrong.mean() < 2


class TestPlanar:
    @pytest.mark.parametrize("distance", [3, 4, 5, 7, 8])
    @pytest.mark.parametrize("noise", ["code_capacity", "code_capacity_depolarizing"])
    def test_single_faults_are_corrected(self, distance, noise):
        assert uncorrected_single_faults(toric(distance, 0.03, noise), "rg-2d") == 0

    def test_it_needs_no_coordinates(self):
        assert (
            uncorrected_single_faults(
                stripped(toric(6, 0.03, "code_capacity_depolarizing")), "rg-2d"
            )
            == 0
        )

    def test_counting_y_errors_once_beats_matching(self):
        dem = toric(16, 0.15, "code_capacity_depolarizing")
        shots = sample(dem, 2000)
        with_bp, without = (
            mistakes(compiled(dem, "rg-2d", bp_sweeps=n), *shots) for n in (None, 0)
        )
        assert with_bp < without < matching_mistakes(dem, *shots)

    @pytest.mark.parametrize(
        "dem",
        [toric(4), toric(4, 0.01, "phenomenological"), lattice_model((4, 4, 4), 0.01)],
        ids=range(3),
    )
    def test_noisy_measurements_are_refused(self, dem):
        with pytest.raises(ValueError, match=r"noisy measurements.*Use rg"):
            compiled(dem, "rg-2d")
