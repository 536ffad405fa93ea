"""Prints the package's requirements for pip, each of them pinned to its lower bound."""

import pathlib
import tomllib

project = tomllib.loads((pathlib.Path(__file__).parent.parent / "pyproject.toml").read_text())
wanted = project["project"]["dependencies"] + project["project"]["optional-dependencies"]["cluster"]
for requirement in wanted:
    print(requirement.replace(">=", "=="))
