import numpy as np
import pytest
from support import compiled, sample, surveyed, toric, without_trellis

from stim_rg.pipeline.flow import trace_flow


@pytest.mark.parametrize(
    "preset, noise",
    [
        ("rg", "phenomenological"),
        ("rg-2x1x1", "circuit"),
        ("rg-tensor", "circuit"),
        ("rg-2d", "code_capacity_depolarizing"),
    ],
)
def test_flow_is_the_decoders_own(preset, noise):
    dem = toric(7, 0.04 if preset == "rg-2d" else 0.002, noise)
    decoder, (shots, _) = compiled(dem, preset), sample(dem, 1, seed=5)
    without_trellis(decoder)
    flow = trace_flow(
        decoder._engine, decoder._engine.rg, shots[0], decoder.decode(shots[0]) == 1, None
    )
    np.testing.assert_allclose(
        flow.probabilities @ flow.outcomes, decoder.flip_probabilities(shots)[0], atol=1e-12
    )
    watched = np.concatenate([entry.sector.detectors for entry in surveyed(decoder).placed])
    assert flow.levels[0].charges.sum() == shots[0, watched].sum() > 0

    # On a low-noise shot, the likely currents of a late level explain its charges.
    level = flow.levels[-2]
    currents = level.currents > 0.5
    through = [currents[..., axis] ^ np.roll(currents[..., axis], -1, axis) for axis in range(3)]
    np.testing.assert_array_equal(np.bitwise_xor.reduce(through), level.charges)
