import math

import numpy as np
import pytest
from support import generated, random_graph_model, toric

from stim_rg.analysis.explaining.shortest_cycle import shortest_logical_cycle
from stim_rg.model.mechanisms import read_errors


def edges_of(dem):
    mechanisms = read_errors(dem).mechanisms
    return mechanisms, mechanisms[(mechanisms.sizes > 0) & (mechanisms.sizes <= 2)]


@pytest.mark.parametrize("seed", range(12))
def test_the_cycle_is_a_logical_error_as_short_as_stims(seed):
    dem = [generated(5), toric(4)][seed] if seed < 2 else random_graph_model(seed, 12)
    mechanisms, edges = edges_of(dem)
    cycle = shortest_logical_cycle(edges, math.inf)
    assert cycle.is_shortest
    assert len(cycle.edges) == len(dem.shortest_graphlike_error())
    assert not (mechanisms.detectors[cycle.edges].sum(axis=0) % 2).any()
    assert np.bitwise_xor.reduce(mechanisms.observables[cycle.edges])


def test_after_its_deadline_the_search_returns_what_it_has():
    cycle = shortest_logical_cycle(edges_of(toric(6))[1], deadline=0)
    assert not cycle.is_shortest and len(cycle.edges) >= 6
