import sys
import types

import numpy as np
import pytest
import sinter
from support import generated, pack, sample

from stim_rg.collection.names import decoder_named


@pytest.mark.parametrize(
    ("name", "module"), [("relay-bp", "relay_bp"), ("beliefmatching", "beliefmatching")]
)
def test_a_peer_decodes_by_name(name, module):
    pytest.importorskip(module)
    dem = generated(3, 0.003)
    shots, actual = sample(dem, 300)
    decoder = decoder_named(name).compile_decoder_for_dem(dem=dem)
    predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=pack(shots))
    assert np.count_nonzero(predicted != pack(actual)) < actual.sum() / 2


@pytest.mark.parametrize(
    ("name", "module", "package"),
    [
        ("relay-bp", "relay_bp.stim", "relay-bp"),
        ("belief-matching", "beliefmatching", "beliefmatching"),
        ("tesseract-multipass", "multi_pass_sinter_decoders", "tesseract-decoder"),
    ],
)
def test_a_missing_peer_names_its_package(name, module, package, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"pip install --upgrade {package}"):
        decoder_named(name)


def test_the_multi_pass_decoders_of_a_newer_tesseract_are_found(monkeypatch):
    stand_in = sinter.BUILT_IN_DECODERS["vacuous"]
    module = types.SimpleNamespace(get_sinter_decoders=lambda: {"tesseract-two-pass": stand_in})
    monkeypatch.setitem(sys.modules, "multi_pass_sinter_decoders", module)
    assert decoder_named("tesseract-two-pass") is stand_in
