import itertools

import numpy as np
import pytest
from support import brute_force, random_hypergraph, renumbered

from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import read_errors
from stim_rg.model.span import span_of


@pytest.mark.parametrize("seed", range(25))
def test_the_span_equals_brute_force(seed):
    dem = random_hypergraph(seed, detectors=8, errors=3 + seed % 8, observables=3)
    count, table = dem.num_detectors, brute_force(dem)
    span = span_of(read_errors(dem).mechanisms, np.random.default_rng(seed).permutation(count))
    for shot in itertools.product([0, 1], repeat=count):
        assert (not (span.even_sets @ np.array(shot) % 2).any()) == (shot in table)
        if shot in table:
            mask = np.bitwise_xor.reduce(span.potentials[np.array(shot) == 1], initial=0)
            assert tuple(mask >> k & 1 for k in range(dem.num_observables)) in table[shot]


def test_x_and_z_are_the_two_bases_and_the_components_add_up():
    dem = triangular_colour_code(7, 0.001, rounds=5).detector_error_model()
    mechanisms = read_errors(dem).mechanisms
    bases, marks = split_into_bases(mechanisms), dem.get_detector_coordinates().values()
    # A corner's errors are all sums of others, so it can go to either basis.
    assert (bases.of_detectors != [place[3] < 3 for place in marks]).sum() <= 2
    detectors = np.vstack([bases.components.detectors.toarray(), np.zeros(dem.num_detectors)])
    assert (detectors[bases.components_of].sum(axis=1) == mechanisms.detectors.toarray()).all()
    flips = np.append(bases.components.observables, 0)[bases.components_of]
    assert (flips[:, 0] ^ flips[:, 1] == mechanisms.observables).all()


def test_only_shuffled_detectors_get_a_new_order():
    dem = triangular_colour_code(5, 0.001, rounds=20).detector_error_model()
    own, shuffle = (
        np.arange(dem.num_detectors),
        np.random.default_rng(0).permutation(dem.num_detectors),
    )
    assert (detector_ranks(read_errors(dem).mechanisms.detectors) == own).all()
    ranks = detector_ranks(read_errors(renumbered(dem, shuffle)).mechanisms.detectors)
    assert abs(np.corrcoef(ranks[shuffle], own)[0, 1]) > 0.95
