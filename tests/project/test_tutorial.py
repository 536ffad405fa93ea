import re

import nbclient
import nbformat
from support import ROOT

import stim_rg


def test_the_tutorial_runs_and_shows_its_results(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    code = "\n".join(cell.source for cell in cells)
    assert not re.search(r"^[!%]|from stim_rg|import stim_rg\.", code, re.M)
    assert set(re.findall(r"stim_rg\.(\w+)", code)) <= set(stim_rg.__all__)

    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in cells for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    text = "".join(output.get("text", "") for output in outputs)
    ours, plain, correlated = map(int, re.findall(r"(\d+) mistakes", text)[:3])
    assert ours < correlated < plain
    assert sum("image/png" in data for data in shown) == 3
    results = "\n".join(data.get("text/plain", "") for data in shown)
    assert re.search(r"^rg-ensemble: threshold [01]\.", results, re.M)
    assert "3 (exact)" in results
