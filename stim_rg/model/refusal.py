"""Saying why a model's errors cannot be split into wires."""

from __future__ import annotations

import numpy as np

from stim_rg.model.mechanisms import Mechanisms

HOW_TO_MARK = (
    "Mark each detector by its fourth coordinate, as for Chromobius: 0, 1, 2 for X-type red, "
    "green, blue; 3, 4, 5 for Z-type; -1 to ignore it."
)


def is_transversal(mechanisms: Mechanisms, is_unsplit: np.ndarray) -> bool:
    """Whether the unsplit errors are what gates between patches leave, in a part of the model."""
    touched, every = _reach(mechanisms, is_unsplit)
    return 2 * touched < every and bool((mechanisms.sizes[is_unsplit] == 3).any())


def _reach(mechanisms: Mechanisms, rows: np.ndarray) -> tuple[int, int]:
    some, every = (np.unique(m.detectors.indices) for m in (mechanisms[rows], mechanisms))
    return len(some), len(every)


def not_graphlike(
    mechanisms: Mechanisms, row: int, is_unsplit: np.ndarray, *, is_decomposed: bool
) -> str:
    """Names a cause only on evidence: how large the unsplit errors are, and how widespread."""
    size, (touched, every) = mechanisms.sizes[row], _reach(mechanisms, is_unsplit)
    fact = (
        f"{mechanisms.describe(row)} flips {size} detectors, and is no sum of the model's errors "
        "of one or two."
    )
    if is_transversal(mechanisms, is_unsplit):
        return (
            f"{fact} Errors of three detectors remain in a part of the model, as transversal gates "
            "make them."
        )
    advice = " The model has no ^ either: if Stim can decompose it, pass that model instead."
    return (
        f"{fact} Such errors reach {touched} of its {every} detectors"
        + ", as in a colour code or an LDPC code" * (2 * touched >= every)
        + f". If it is a colour code, rg-ensemble needs its colours. {HOW_TO_MARK}"
        + " For other codes, try BP+OSD."
        + advice * (not is_decomposed)
    )
