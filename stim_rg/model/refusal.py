"""Saying why a model's errors cannot be split into wires."""

from __future__ import annotations

import numpy as np

from stim_rg.model.colours import HOW_TO_MARK
from stim_rg.model.mechanisms import Mechanisms


def not_graphlike(
    mechanisms: Mechanisms, row: int, is_unsplit: np.ndarray, *, is_decomposed: bool
) -> ValueError:
    """Names a cause only on evidence: how large the unsplit errors are, and how widespread."""
    size = mechanisms.sizes[row]
    touched, every = (
        len(np.unique(m.detectors.indices)) for m in (mechanisms[is_unsplit], mechanisms)
    )
    fact = (
        f"{mechanisms.describe(row)} flips {size} detectors, and is no sum of the model's errors "
        "of one or two."
    )
    if size == 3 and 2 * touched < every:
        return ValueError(
            f"{fact} Errors of three detectors remain in a part of the model, as transversal gates "
            "make them. Decoders of hypergraphs, such as BP+OSD or Tesseract, take such models."
        )
    advice = " The model has no ^ either: if Stim can decompose it, pass that model instead."
    return ValueError(
        f"{fact} Such errors reach {touched} of its {every} detectors"
        + ", as in a colour code or an LDPC code" * (2 * touched >= every)
        + f". If it is a colour code, rg-ensemble needs its colours. {HOW_TO_MARK}"
        + " For other codes, try BP+OSD."
        + advice * (not is_decomposed)
    )
