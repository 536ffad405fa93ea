import pytest
import sinter
from support import generated, sample

import stim_rg


def test_a_learnt_report_is_drawn_and_shown_as_text():
    dem = generated(3, 0.01)
    _, report = stim_rg.learn_noise(dem, sample(dem, 500)[0], return_report=True)
    assert report._repr_mimebundle_() == {"text/plain": str(report)}
    assert stim_rg.plot(report)._repr_png_().startswith(b"\x89PNG")


def test_what_is_no_result_is_refused():
    row = sinter.TaskStats(strong_id="a", decoder="rg", json_metadata={"d": 3, "p": 0.1}, shots=9)
    with pytest.raises(TypeError, match="not a list"):
        stim_rg.plot([row])
    with pytest.raises(ValueError, match="no statistics"):
        stim_rg.fit_thresholds([])
    with pytest.raises(ValueError, match="no threshold, since"):
        stim_rg.fit_thresholds([row])["rg"]
    with pytest.raises(KeyError, match="Choose from rg"):
        stim_rg.fit_thresholds([row])["pymatching"]
    with pytest.raises(ValueError, match="with a GapSampler"):
        stim_rg.discard_curves([row])
    with pytest.raises(ValueError, match="target must be"):
        stim_rg.discard_curves([row], target=2)
