"""Other people's circuits and their published results, with the sources in docs/comparisons.md.

A circuit is known by its text, so a checkout is read as it is, whatever its files are called.
"""

from __future__ import annotations

import csv
import hashlib
import pathlib
from collections.abc import Iterable

import stim

_TABLE = pathlib.Path(__file__).with_suffix(".csv")
PUBLISHED = {row["circuit"]: row for row in csv.DictReader(_TABLE.read_text().splitlines())}
"""Published results by our name for the circuit. The counts are empty if none were published."""
_DIGITS = 16


def digest(text: str) -> str:
    return hashlib.sha256(text.strip().encode()).hexdigest()[:_DIGITS]


def find_circuits(folders: Iterable[pathlib.Path], names: Iterable[str]) -> dict[str, stim.Circuit]:
    """Return those of the named circuits that lie in the folders, and print where each is."""
    paths = {}
    for folder in folders:
        if not folder.is_dir():
            raise SystemExit(f"{folder} is not a folder.")
        for path in folder.rglob("*.stim"):
            paths[digest(path.read_text(errors="replace"))] = path

    circuits = {}
    for name in names:
        path = paths.get(PUBLISHED[name]["sha256"])
        print(f"{name}: {path or 'not found, so left out'}")
        if path:
            circuits[name] = stim.Circuit.from_file(path)
    return circuits
