"""Graphs that are not lattices at all still decode, since any placement is correct."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import compiled, mistakes, random_graph_model, sample

pytestmark = pytest.mark.filterwarnings("ignore:The graph of")
PRESETS = st.sampled_from(["rg", "rg-2x1x1", "rg-2x2x2", "rg-ensemble"])


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["rg", "rg-ensemble"]))
def test_a_tree_has_one_correction_and_it_is_found(seed, preset):
    dem = random_graph_model(seed, extra_edges=0)
    assert mistakes(compiled(dem, preset), *sample(dem, 50)) == 0


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(1, 30), PRESETS)
def test_any_graph_gives_probabilities(seed, extra_edges, preset):
    dem = random_graph_model(seed, extra_edges)
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 40)
    probabilities = decoder.flip_probabilities(shots)
    assert ((probabilities >= 0) & (probabilities <= 1)).all()
    np.testing.assert_array_equal(decoder.flip_probabilities(shots[::-1]), probabilities[::-1])
