"""What the metadata of statistics say about each experiment."""

from __future__ import annotations

import collections
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

_DISTANCE_KEYS = "d", "distance", "L"
_QUBIT_KEYS = "n", "num_qubits", "qubits", "q"
_OBSERVABLE_KEYS = "num_observables", "observables", "k"
_INCIDENTAL_KEYS = "p", "r", "rounds", "path"
"""These keys do not tell one family of experiments from another."""


class Experiment(NamedTuple):
    distance: float
    p: Any
    """This is the noise strength, or None if the metadata need not give it."""
    rounds: object
    family: str
    """This text has everything else that tells the experiment from others."""
    qubits: int | None
    observables: int | None


def read_experiments(rows: Sequence[object], *, needs_p: bool = True) -> list[Experiment]:
    """Read the metadata of all rows together, since what a key means depends on its values."""
    all_metadata = [_checked(row, needs_p) for row in rows]
    count_keys = [key for key in _QUBIT_KEYS if _counts_qubits(key, all_metadata)]
    return [
        Experiment(
            distance=metadata["d"],
            p=metadata.get("p"),
            rounds=metadata.get("r", metadata.get("rounds")),
            family=_family(metadata, count_keys),
            qubits=_first_count(metadata, count_keys[::-1]),
            observables=_first_count(metadata, _OBSERVABLE_KEYS),
        )
        for metadata in all_metadata
    ]


def _checked(given: object, needs_p: bool) -> dict[str, Any]:
    """Return the metadata with the distance as `d`, and without errors of rounding."""
    metadata = {
        key: float(f"{value:.6g}") if isinstance(value, float) else value
        for key, value in (given.items() if isinstance(given, dict) else ())
    }
    key = next((key for key in _DISTANCE_KEYS if key in metadata), "d")
    distance = metadata["d"] = metadata.pop(key, None)
    p = metadata.get("p")
    has_p = isinstance(p, int | float) or (p is None and not needs_p)
    if not (isinstance(distance, int | float) and distance > 0 and has_p):
        needed = "numbers d and p" if needs_p or not has_p else "number d"
        raise ValueError(
            f"A curve needs the {needed} in each row's json_metadata, but one has "
            f"{json.dumps(given)}. Name circuits like d=8,p=0.01.stim, and collect "
            "with --metadata_func auto."
        )
    return metadata


def _counts_qubits(key: str, all_metadata: list[dict[str, Any]]) -> bool:
    """Return whether, in each family, the key holds an integer that grows with the distance.

    Otherwise it means something else, such as a measurement error rate q.
    """
    families = collections.defaultdict(set)
    for metadata in all_metadata:
        if key in metadata:
            if not _is_count(metadata[key]) or metadata[key] < metadata["d"]:
                return False
            families[_family(metadata, _QUBIT_KEYS)].add((metadata["d"], metadata[key]))
    for pairs in families.values():
        distances, counts = zip(*sorted(pairs), strict=True)
        if len(set(distances)) < len(pairs) or list(counts) != sorted(set(counts)):
            return False
    return True


def _family(metadata: dict[str, Any], count_keys: Sequence[str]) -> str:
    ignored = "d", *_INCIDENTAL_KEYS, *count_keys
    return ", ".join(f"{key}={metadata[key]}" for key in sorted(metadata) if key not in ignored)


def _first_count(metadata: dict[str, Any], keys: Sequence[str]) -> int | None:
    return next((int(metadata[key]) for key in keys if _is_count(metadata.get(key))), None)


def _is_count(value: object) -> bool:
    return isinstance(value, int | float) and value >= 1 and value % 1 == 0
