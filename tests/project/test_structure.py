import ast
import doctest
import importlib

import pytest
from support import ROOT

LAYERS = ["model", "layout", "kernels", "plans", "decoders", "experiments", "cluster", "cli"]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    imported = {
        node.module
        for path in (ROOT / "stim_rg" / layer).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
    }
    ours = {name.split(".")[1] for name in imported if name.startswith("stim_rg.")}
    assert ours and ours <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_no_decoder_calls_matching():
    sources = [path for layer in LAYERS[:5] for path in (ROOT / "stim_rg" / layer).glob("*.py")]
    assert sources and not [path for path in sources if "pymatching" in path.read_text()]


@pytest.mark.parametrize("module", ["decoders.presets", "experiments.circuits"])
def test_docstring_examples(module):
    result = doctest.testmod(importlib.import_module(f"stim_rg.{module}"))
    assert result.attempted and not result.failed
