"""The benchmarks read other people's checkouts as they are."""

import pytest
import stim

from benchmarks.common import published

TEXT = "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n"


def test_a_circuit_is_found_by_its_text_under_any_name(tmp_path, monkeypatch, capsys):
    rows = {"here": {"sha256": published.digest(TEXT)}, "absent": {"sha256": "0" * 16}}
    monkeypatch.setattr(published, "PUBLISHED", rows)
    path = tmp_path / "testdata" / "codes" / "r=5,d=5,p=0.002,c=surface_code_X.stim"
    path.parent.mkdir(parents=True)
    path.write_bytes(TEXT.replace("\n", "\r\n").encode())
    path.with_name("other.stim").write_text("M 0")

    assert published.find_circuits([tmp_path], rows) == {"here": stim.Circuit(TEXT)}
    assert capsys.readouterr().out == f"here: {path}\nabsent: not found, so left out\n"


def test_a_missing_checkout_is_named(tmp_path):
    with pytest.raises(SystemExit, match="nowhere is not a folder"):
        published.find_circuits([tmp_path / "nowhere"], [])
