import numpy as np
import stim
from support import generated

from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import read_errors


def components(dem):
    errors = split_into_bases(read_errors(dem).mechanisms).components
    return {(tuple(errors.detectors_of(k)), errors.observables[k]) for k in range(len(errors))}


def test_a_surface_code_splits_into_edges():
    found = components(generated(5, decompose=False))
    assert np.mean([len(detectors) <= 2 for detectors, _ in found]) > 0.98


def test_an_error_stays_whole_if_its_component_would_make_a_false_logical_error():
    # The last error flips the detectors of the first and third, but another observable.
    dem = stim.DetectorErrorModel("""
        error(0.01) D0 D1
        error(0.01) D1
        error(0.01) D2 D3
        error(0.01) D3
        error(0.01) D0 D1 D2 D3 L0
    """)
    assert ((0, 1, 2, 3), 1) in components(dem)
