"""Every example of the manual runs, in the order of its page and at a small size."""

import contextlib
import os
import pathlib
import re
import shutil
import signal
import subprocess
import sys

import pytest
from local_cluster import free_port
from support import ROOT

import stim_rg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALLER = {
    r"(--max_shots |max_shots=)\d+": r"\g<1>64",
    r"--distances [\d,]+": "--distances 3,4",
    r"circuits/\*\.stim": "circuits/*d=4*noise=circuit*.stim",
    r" circuit bit-flip depolarizing colour qudits": " qudits",
    r"(python -m benchmarks[.\w]+)": r"\1 --small --out results",
    # CI runs the real targets, and test_installation.py the real install.
    r"^make ": f"make --dry-run --directory '{ROOT}' ",
    r'^pip install ("?)\.': rf"pip install --dry-run --no-deps --no-build-isolation \1{ROOT}",
}


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)


def stop(process):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path):
    for folder in "circuits", "benchmarks":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = os.pathsep.join([str(pathlib.Path(sys.executable).parent), os.environ["PATH"]])
    port, log = str(free_port()), tmp_path / "log"
    with contextlib.ExitStack() as stack:
        for language, code in examples(page):
            for pattern, replacement in {**SMALLER, "8786": port}.items():
                code = re.sub(pattern, replacement, code, flags=re.M)
            (tmp_path / "example").write_text(code)
            runner = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
            process = subprocess.Popen(
                [*runner, "example"],
                cwd=tmp_path,
                env={**os.environ, "PATH": path},
                stdout=stack.enter_context(log.open("a")),
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
            stack.callback(stop, process)
            assert process.wait(timeout=500) == 0, code + log.read_text()[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    text = page.read_text()
    assert set(re.findall(r"^```(\w+)", text, re.M)) <= {"sh", "python"}
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_api_reference_has_every_public_name():
    listed = re.findall(r"^::: stim_rg\.(\w+)$", (ROOT / "docs/api.md").read_text(), re.M)
    assert sorted(listed) == sorted(stim_rg.__all__)
