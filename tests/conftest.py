import hashlib

import pytest
from hypothesis import HealthCheck, settings

from stim_rg.cli.main import main
from stim_rg.methods.trellis import plan
from stim_rg.methods.trellis.building import build_trellis

_TRELLISES = {}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Runs `stim-rg` in this process and an empty folder. Returns (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


@pytest.fixture(autouse=True)
def shared_trellises(request, monkeypatch):
    """Build each model's trellis once, since many tests compile the same few models.

    The tests of gaps build their own, and check that a second build gives the same answers.
    """
    if request.path.name != "test_gaps.py":
        monkeypatch.setattr(plan, "build_trellis", _build_once)


def _build_once(basis):
    arrays = basis.words, basis.costs, basis.coordinates
    key = hashlib.sha256(b"".join(each.tobytes() for each in arrays)).digest()
    if key not in _TRELLISES:
        _TRELLISES[key] = build_trellis(basis)
    return _TRELLISES[key]
