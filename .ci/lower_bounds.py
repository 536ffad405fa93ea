"""Prints pip constraints that hold each declared dependency at its lower bound."""

import pathlib
import re
import tomllib

project = tomllib.loads((pathlib.Path(__file__).parent.parent / "pyproject.toml").read_text())
wanted = project["project"]["dependencies"] + project["project"]["optional-dependencies"]["cluster"]
for requirement in wanted:
    if found := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", requirement):
        print(f"{found[1]}=={found[2]}")
