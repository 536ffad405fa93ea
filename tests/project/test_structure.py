import ast
import doctest
import importlib
import re

import pytest
from support import ROOT

from stim_rg.simd.sources import imported_modules

FAMILIES = ["cells", "tensor", "pairing", "growth", "frontier", "qudits"]
FLOORS = [
    ["model", "simd"],
    ["layout", "beliefs"],
    ["colour"],
    FAMILIES,
    ["mending"],
    ["stages"],
    ["windows"],
    ["decoders", "circuits", "statistics"],
    ["collection"],
    ["estimation"],
    ["plots"],
    ["cli"],
]
"""A folder imports from itself and from the floors before its own."""
FLOOR_OF = {folder: k for k, floor in enumerate(FLOORS) for folder in floor}


def sources(folder):
    return sorted((ROOT / "stim_rg" / folder).glob("*.py"))


def test_every_folder_has_a_floor():
    assert all(f"`{name}/`" in (ROOT / "docs/development.md").read_text() for name in FLOOR_OF)
    assert {path.parent.name for path in ROOT.glob("stim_rg/*/__init__.py")} == set(FLOOR_OF)


@pytest.mark.parametrize("folder", FLOOR_OF)
def test_imports_point_one_way(folder):
    nodes = [node for path in sources(folder) for node in ast.walk(ast.parse(path.read_text()))]
    # The kernels' cache follows only imports of the form `from stim_rg... import`.
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [name for name in plain if name.startswith("stim_rg")]
    assert not any(node.level for node in nodes if isinstance(node, ast.ImportFrom))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    others = {name.split(".")[1] for name in imported if name.startswith("stim_rg.")} - {folder}
    assert all(FLOOR_OF[other] < FLOOR_OF[folder] for other in others), others


def test_a_kernels_cache_depends_on_just_what_it_imports():
    modules = imported_modules("stim_rg.tensor.level")
    assert {"stim_rg.tensor.sums", "stim_rg.beliefs.sweep", "stim_rg.simd.values"} <= modules
    assert {name.split(".")[1] for name in modules} == {"tensor", "beliefs", "simd"}
    assert "stim_rg.tensor.plan" not in modules


def test_numbas_private_parts_stay_behind_the_gate():
    private = re.compile(r"numba\.core(?! import (cgutils|event)\n)|\._cache\b|_nrt|codegen\(\)")
    texts = {path.name: path.read_text() for path in ROOT.glob("stim_rg/*/*.py")}
    assert [name for name, text in texts.items() if private.search(text)] == ["internals.py"]
    assert [name for name, text in texts.items() if "import internals" in text] == ["compilers.py"]


def test_no_decoder_calls_matching():
    folders = [folder for folder in FLOOR_OF if FLOOR_OF[folder] <= FLOOR_OF["decoders"]]
    paths = [path for folder in folders for path in sources(folder)]
    assert paths and not [path for path in paths if "pymatching" in path.read_text()]


@pytest.mark.parametrize(
    "module",
    [
        "decoders.presets",
        "circuits.toric",
        "estimation.estimate",
        "model.readout",
        "decoders.qudits",
        "model.matrices",
    ],
)
def test_docstring_examples(module):
    result = doctest.testmod(importlib.import_module(f"stim_rg.{module}"))
    assert result.attempted and not result.failed
