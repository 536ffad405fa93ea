"""MkDocs hooks that make pages of the README and of the tutorial notebook."""

from __future__ import annotations

import json
import pathlib
from collections.abc import Iterator
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = pathlib.Path(__file__).parents[1]


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    notebook = json.loads((ROOT / "docs/tutorial.ipynb").read_text(encoding="utf-8"))
    blocks = [block for cell in notebook["cells"] for block in _blocks(cell)]
    blocks.insert(1, '<a href="tutorial.ipynb" download>Download this notebook</a> to run it.')
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "tutorial.md", content="\n\n".join(blocks)))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    links = {"](../README.md": "](index.md", "](tutorial.ipynb)": "](tutorial.md)"}
    for in_repository, on_site in links.items():
        markdown = markdown.replace(in_repository, on_site)
    return markdown


def _blocks(cell: dict[str, Any]) -> Iterator[str]:
    source = "".join(cell["source"])
    yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        if "image/png" in data:
            yield f'<img alt="Plot" src="data:image/png;base64,{data["image/png"].strip()}">'
        else:
            text = "".join(output.get("text") or data["text/plain"])
            yield f"```text\n{text.rstrip()}\n```"
