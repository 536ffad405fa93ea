"""The package as it reaches other machines."""

import os
import pathlib
import shutil
import subprocess
import sys

import numpy as np
import pytest
from llvmlite import binding
from scipy import special
from support import ROOT, compiled, run_command, run_python, sample, toric

import stim_rg

THRESHOLD = (
    "threshold --decoders rg,pymatching --noise code_capacity --distances 4,8 "
    "--p 0.03,0.09,0.15 --max_shots 500 --processes 2"
)
DECODE = """
import sys
from support import compiled, generated, sample, toric
import numpy as np
cases = (generated(7, 0.008), "rg-tensor"), (toric(4, 0.03, "phenomenological"), "rg")
answers = [compiled(*case).flip_probabilities(sample(case[0], 64)[0]) for case in cases]
np.save(sys.argv[1], np.hstack(answers))
"""


def check(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_threshold_runs_from_an_install_outside_the_checkout(tmp_path, source):
    """With two workers on a cold cache, and the package's folders closed to numba."""
    project, site, empty = (tmp_path / name for name in ("project", "site", "empty"))
    shutil.copytree(
        ROOT / "stim_rg", project / "stim_rg", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, project)
    if source == "wheel":
        check(sys.executable, "-m", "build", "--wheel", "--no-isolation", project)
        (target,) = (project / "dist").glob("*.whl")
    else:
        author = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        for words in ["init"], ["add", "."], [*author, "commit", "-m", "Test"]:
            check("git", *words, cwd=project)
        target = f"git+{project.as_uri()}"
    check(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        site,
        target,
    )

    # Permissions do not stop root, but a file in the cache folder's place does.
    for package in site.glob("stim_rg/**/__init__.py"):
        package.with_name("__pycache__").touch()
    environment = {**os.environ, "PYTHONPATH": str(site), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    if source == "git":
        (tmp_path / "cache").touch()
    empty.mkdir()
    done = check(site / "bin/stim-rg", *THRESHOLD.split(), cwd=empty, env=environment)
    assert (
        "rg: " in done.stdout and "compiling" in done.stderr and (empty / "threshold.png").exists()
    )
    where = check(
        sys.executable, "-c", "import stim_rg; print(stim_rg.__file__)", cwd=empty, env=environment
    )
    assert where.stdout.startswith(str(site))
    if source == "wheel":
        (empty / "threshold.csv").unlink()
        assert (
            "compiling"
            not in check(
                site / "bin/stim-rg", *THRESHOLD.split(), cwd=empty, env=environment
            ).stderr
        )


@pytest.mark.parametrize("cpu, features", [("haswell", "+avx,+avx2,+fma"), ("generic", "")])
def test_kernels_give_the_same_answers_on_other_cpus(tmp_path, cpu, features):
    if features and not binding.get_host_cpu_features().get("avx512f"):
        pytest.skip("this machine either cannot run AVX2, or runs all other tests with it")
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests")}
    check(sys.executable, "-c", DECODE, tmp_path / "host", env=environment)
    environment |= {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    check(sys.executable, "-c", DECODE, tmp_path / "other", env=environment)
    assert_same_odds(np.load(tmp_path / "other.npy"), np.load(tmp_path / "host.npy"))


def assert_same_odds(found, expected):
    """Most probabilities are tiny, so only their logarithms can tell a wrong one."""
    odds = [special.logit(each.clip(1e-12, 1 - 1e-12)) for each in (found, expected)]
    assert np.ptp(odds[1]) > 10
    np.testing.assert_allclose(*odds, atol=0.1, rtol=0.02)


UNTESTED_NUMBA = """
import sys, numba, numpy as np
numba.__version__ = "9.99.0"
from support import compiled, sample, toric
dem = toric(4, 0.03, "phenomenological")
np.save(sys.argv[1], compiled(dem, "rg").flip_probabilities(sample(dem, 64)[0]))
dem = toric(3, 0.003)
assert compiled(dem, "rg-ensemble").decode_batch(sample(dem, 4)[0]).shape == (4, 2)
assert "stim_rg.kernels.compiler.internals" not in sys.modules
"""


def test_an_untested_numba_gives_the_same_answers_without_its_private_parts(tmp_path):
    environment = {
        **os.environ,
        "PYTHONPATH": str(ROOT / "tests"),
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    check(sys.executable, "-c", UNTESTED_NUMBA, tmp_path / "found", env=environment)
    dem = toric(4, 0.03, "phenomenological")
    expected = compiled(dem, "rg").flip_probabilities(sample(dem, 64)[0])
    assert_same_odds(np.load(tmp_path / "found.npy"), expected)


def test_a_disabled_compiler_is_named(tmp_path):
    toric(3).to_file(tmp_path / "m.dem")
    done = run_command("inspect", tmp_path / "m.dem", env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    assert b"error: stim-rg cannot run with NUMBA_DISABLE_JIT" in done.stderr


def test_sinters_own_decoder_tests_pass(tmp_path):
    environment = {**os.environ, "SINTER_PYTEST_CUSTOM_DECODERS": "stim_rg:sinter_decoders"}
    words = (
        "-m",
        "pytest",
        "-q",
        "--pyargs",
        "sinter._decoding._decoding_test",
        "-k",
        "rg and not rg-2d",
    )
    assert " passed" in check(sys.executable, *words, cwd=tmp_path, env=environment).stdout


def test_help_and_local_runs_import_only_what_they_need(tmp_path):
    imports = run_python("-X", "importtime", "-m", "stim_rg", "--help").stderr
    assert b"argparse" in imports and b"numba" not in imports
    words = [
        "threshold",
        "--decoders",
        "pymatching",
        "--distances",
        "3",
        "--p",
        "0.01",
        "--max_shots",
        "1",
    ]
    imports = run_python("-X", "importtime", "-m", "stim_rg", *words, cwd=tmp_path).stderr
    assert b"sinter" in imports and b" dask" not in imports and b" distributed" not in imports


def test_metadata_agrees():
    assert (
        "valid"
        in check(
            pathlib.Path(sys.executable).with_name("cffconvert"), "--validate", cwd=ROOT
        ).stdout
    )
    assert f"version: {stim_rg.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert run_command("--version").stdout.decode().split() == ["stim-rg", stim_rg.__version__]
