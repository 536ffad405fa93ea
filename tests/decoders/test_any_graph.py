"""Graphs that are no lattice at all still decode: any placement is correct."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from support import compiled, mistakes, sample

pytestmark = pytest.mark.filterwarnings("ignore:The sector of")
PRESETS = st.sampled_from(["rg", "rg-2x1x1", "rg-2x2x2", "rg-ensemble"])


def random_model(seed, extra_wires):
    """A tree with at most one boundary wire, and then some more wires."""
    rng = np.random.default_rng(seed)
    count, reach = rng.integers(17, 40), rng.choice([1, 3, 40])
    wires = [(k, rng.integers(max(k - reach, 0), k)) for k in range(1, count)] + [
        (0,)
    ] * rng.integers(2)
    wires += [rng.choice(count, rng.integers(1, 3), replace=False) for _ in range(extra_wires)]
    lines = []
    for wire in wires:
        targets = [f"D{k}" for k in wire] + [f"L{k}" for k in range(4) if rng.random() < 0.15]
        lines.append(f"error({rng.choice([0.001, 0.02, 0.1, 0.9])}) {' '.join(targets)}")
    for k in range(count * rng.integers(2)):
        lines.append(f"detector({', '.join(map(str, rng.integers(4, size=3)))}) D{k}")
    return stim.DetectorErrorModel("\n".join(lines))


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from(["rg", "rg-ensemble"]))
def test_a_tree_has_one_explanation_and_it_is_found(seed, preset):
    dem = random_model(seed, extra_wires=0)
    assert mistakes(compiled(dem, preset), *sample(dem, 50)) == 0


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.integers(1, 30), PRESETS)
def test_any_graph_gives_probabilities(seed, extra_wires, preset):
    dem = random_model(seed, extra_wires)
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 40)
    probabilities = decoder.flip_probabilities(shots)
    assert ((probabilities >= 0) & (probabilities <= 1)).all()
    np.testing.assert_array_equal(decoder.flip_probabilities(shots[::-1]), probabilities[::-1])
