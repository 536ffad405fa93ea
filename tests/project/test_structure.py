import ast
import doctest
import inspect
import re

import pytest
from support import ROOT

import stim_rg
from stim_rg.kernels.compiler.sources import imported_modules

PACKAGE = ROOT / "stim_rg"
LAYERS = [
    ["tuning", "old_pickles", "kernels/compiler"],
    ["model", "kernels/simd"],
    ["kernels/runtime", "io", "methods/predictions"],
    ["methods/layout", "methods/bp", "methods/batch"],
    [
        "methods/exact",
        "methods/qudits",
        "methods/colour",
        "methods/matching",
        "methods/beam_search",
        "methods/rg",
    ],
    ["methods/synthesis", "methods/cells", "methods/tensor", "methods/union_find"],
    ["methods/graphs", "methods/trellis"],
    ["pipeline/engine"],
    ["pipeline/policy", "pipeline/flow", "pipeline/single_shots"],
    ["pipeline/windows", "pipeline/paper"],
    ["decoders", "circuits", "analysis/statistics"],
    ["collection", "analysis/learning"],
    ["analysis/estimation"],
    ["analysis/explaining"],
    ["plots"],
    ["cli"],
]
"""A subpackage or module imports only from itself and from the layers before its own."""
LAYER_OF = {name: k for k, layer in enumerate(LAYERS) for name in layer}
GROUPS = "kernels", "methods", "pipeline", "analysis"


def sources(name):
    return sorted([*PACKAGE.glob(f"{name}/**/*.py"), *PACKAGE.glob(f"{name}.py")])


def subpackage_of(module):
    names = module.split(".")[1:]
    return "/".join(names[:2]) if names[0] in GROUPS else names[0]


def module_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def test_every_file_belongs_to_a_layer_and_the_manual_lists_the_top_level():
    manual = (ROOT / "docs/development.md").read_text()
    tops = {name.partition("/")[0] for name in LAYER_OF}
    assert [name for name in tops if not re.search(rf"`{name}(/|\.py)`", manual)] == []
    placed = {path for name in LAYER_OF for path in sources(name)}
    others = {path.relative_to(PACKAGE).as_posix() for path in set(PACKAGE.rglob("*.py")) - placed}
    assert others == {"__init__.py", "__main__.py", *(f"{name}/__init__.py" for name in GROUPS)}


def test_the_tests_mirror_the_package():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert [str(folder) for folder in folders if not (PACKAGE / folder).is_dir()] == ["project"]


@pytest.mark.parametrize("own", LAYER_OF)
def test_imports_point_one_way(own):
    nodes = [node for path in sources(own) for node in ast.walk(ast.parse(path.read_text()))]
    # The kernels' cache follows only imports of the form `from stim_rg... import`.
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [name for name in plain if name.startswith("stim_rg")]
    assert not any(node.level for node in nodes if isinstance(node, ast.ImportFrom))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    others = {subpackage_of(name) for name in imported if name.startswith("stim_rg.")} - {own}
    assert all(LAYER_OF[other] < LAYER_OF[own] for other in others), others


def test_no_two_modules_import_each_other():
    modules = [module_of(path) for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    reached = {name: imported_modules(name) - {name} for name in modules}
    assert [(a, b) for a in modules for b in reached[a] if a in reached[b]] == []


def test_a_kernels_cache_depends_on_just_what_it_imports():
    modules = imported_modules("stim_rg.methods.tensor.level")
    assert {
        "stim_rg.methods.tensor.sums",
        "stim_rg.methods.bp.sweep",
        "stim_rg.kernels.compiler.values",
    } <= modules
    assert {subpackage_of(name) for name in modules} == {
        "methods/tensor",
        "methods/bp",
        "kernels/simd",
        "kernels/compiler",
    }
    assert "stim_rg.methods.tensor.plan" not in modules
    assert "stim_rg.tuning.synthesis" in imported_modules("stim_rg.methods.synthesis.legs")


def test_numbas_private_parts_stay_behind_the_gate():
    private = re.compile(r"numba\.core(?! import (cgutils|event)\n)|\._cache\b|_nrt|codegen\(\)")
    texts = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
    assert [path.name for path in texts if private.search(texts[path])] == ["internals.py"]
    assert [path.name for path in texts if "import internals" in texts[path]] == ["compilers.py"]


def test_no_decoder_calls_matching():
    names = [name for name in LAYER_OF if LAYER_OF[name] <= LAYER_OF["decoders"]]
    paths = [path for name in names for path in sources(name)]
    assert paths and not [path for path in paths if "pymatching" in path.read_text()]


@pytest.mark.parametrize("name", stim_rg.__all__)
def test_public_docstrings_have_their_sections_and_their_examples_run(name):
    public = getattr(stim_rg, name)
    methods = vars(public).items() if inspect.isclass(public) else []
    functions = [f for key, f in methods if inspect.isfunction(f) and not key.startswith("_")]
    for function in functions or [public]:
        signature = inspect.signature(function)
        for argument in set(signature.parameters) - {"self"}:
            assert f"{argument}: " in function.__doc__, (function, argument)
        if signature.return_annotation != "None":
            assert "Returns:" in function.__doc__ and "Examples:" in function.__doc__, function

    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public):
        runner.run(example)
    assert runner.tries and not runner.failures


def test_the_tuning_settings_stay_few_and_each_is_used_and_explained():
    texts = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
    setting = re.compile(r'^([A-Z][A-Z_]+) = (?:.|\n[ )])*\n(""")?', re.M)
    found = [each for path in sources("tuning") for each in setting.findall(texts[path])]
    assert 100 < len(found) <= 120
    assert [name for name, docstring in found if not docstring] == []
    everything = "".join(texts.values())
    assert [name for name, _ in found if len(re.findall(rf"\b{name}\b", everything)) < 2] == []
