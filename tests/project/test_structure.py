import ast
import doctest
import inspect
import re

import pytest
from support import ROOT

import stim_rg
from stim_rg.compiler.sources import imported_modules

PACKAGE = ROOT / "stim_rg"
FLOORS = [
    ["tuning", "gf2", "compiler", "qudits"],
    ["model", "simd"],
    ["runtime", "io"],
    ["layout", "bp", "engine"],
    [
        "methods/exact",
        "methods/qudits",
        "methods/colour",
        "methods/matching",
        "methods/beam_search",
    ],
    ["methods/mending", "methods/rg"],
    ["methods/union_find", "methods/trellis", "methods/cells", "methods/tensor"],
    ["methods/graphs"],
    ["policy"],
    ["windows"],
    ["decoders", "circuits", "statistics"],
    ["collection", "learning"],
    ["estimation"],
    ["explaining"],
    ["plots"],
    ["cli"],
]
"""A room imports from itself and from the floors before its own."""
FLOOR_OF = {room: k for k, floor in enumerate(FLOORS) for room in floor}


def sources(room):
    return sorted([*PACKAGE.glob(f"{room}/*.py"), *PACKAGE.glob(f"{room}.py")])


def room_of(module):
    names = module.split(".")[1:]
    return "/".join(names[:2]) if names[0] == "methods" else names[0]


def test_every_file_is_in_a_room_that_the_manual_lists():
    manual = (ROOT / "docs/development.md").read_text()
    assert [room for room in FLOOR_OF if not re.search(rf"`{room}(/|\.py)`", manual)] == []
    housed = {path for room in FLOOR_OF for path in sources(room)}
    others = {path.relative_to(PACKAGE).as_posix() for path in set(PACKAGE.rglob("*.py")) - housed}
    assert others == {"__init__.py", "__main__.py", "methods/__init__.py"}


def test_the_tests_mirror_the_package():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests).as_posix() for path in tests.rglob("test_*.py")}
    assert folders - set(FLOOR_OF) == {".", "project"}


@pytest.mark.parametrize("room", FLOOR_OF)
def test_imports_point_one_way(room):
    nodes = [node for path in sources(room) for node in ast.walk(ast.parse(path.read_text()))]
    # The kernels' cache follows only imports of the form `from stim_rg... import`.
    plain = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert not [name for name in plain if name.startswith("stim_rg")]
    assert not any(node.level for node in nodes if isinstance(node, ast.ImportFrom))
    imported = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    others = {room_of(name) for name in imported if name.startswith("stim_rg.")} - {room}
    assert all(FLOOR_OF[other] < FLOOR_OF[room] for other in others), others


def test_a_kernels_cache_depends_on_just_what_it_imports():
    modules = imported_modules("stim_rg.methods.tensor.level")
    assert {"stim_rg.methods.tensor.sums", "stim_rg.bp.sweep", "stim_rg.compiler.values"} <= modules
    assert {room_of(name) for name in modules} == {"methods/tensor", "bp", "simd", "compiler"}
    assert "stim_rg.methods.tensor.plan" not in modules
    assert "stim_rg.tuning.mending" in imported_modules("stim_rg.methods.mending.legs")


def test_numbas_private_parts_stay_behind_the_gate():
    private = re.compile(r"numba\.core(?! import (cgutils|event)\n)|\._cache\b|_nrt|codegen\(\)")
    texts = {path: path.read_text() for path in PACKAGE.rglob("*.py")}
    assert [path.name for path in texts if private.search(texts[path])] == ["internals.py"]
    assert [path.name for path in texts if "import internals" in texts[path]] == ["compilers.py"]


def test_no_decoder_calls_matching():
    rooms = [room for room in FLOOR_OF if FLOOR_OF[room] <= FLOOR_OF["decoders"]]
    paths = [path for room in rooms for path in sources(room)]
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
