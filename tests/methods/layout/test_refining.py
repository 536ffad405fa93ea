import itertools

import numpy as np
import pytest

from stim_rg.methods.layout.refining import refined


def total_length(sites, ends, weight, upward):
    return weight @ abs(sites[ends[:, 0]] - sites[ends[:, 1]]).sum(axis=1) - (upward * sites).sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_tabu_search_finds_the_best_of_all_placements(seed):
    rng = np.random.default_rng(seed)
    sites = np.argwhere(np.ones((2, 3, 1)))
    ends = np.array(list(itertools.combinations(range(6), 2)))
    weight = rng.random(len(ends)) ** 3
    upward = rng.normal(0, 0.1, (6, 3))
    best = min(
        total_length(sites[list(order)], ends, weight, upward)
        for order in itertools.permutations(range(6))
    )
    found = refined(sites, ends, weight, upward, np.zeros(3, bool))
    assert total_length(found, ends, weight, upward) == pytest.approx(best)
