"""Checks of the error probabilities that a caller gives for each shot."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from stim_rg.model.varying import Probabilities


class GivenProbabilities:
    def __init__(self, indices: ArrayLike | None, values: Any, shots: int, errors: int) -> None:
        if indices is None or values is None:
            raise ValueError("error_indices and error_probabilities go together: give both.")
        self.indices = checked_indices(indices, errors)
        self._values = _checked_values(values, shots, len(self.indices))

    @property
    def entries_per_shot(self) -> int:
        return max(self._values.size // max(self._values.shape[0], 1), 1)

    def rows(self, shots: slice, first_shot: int) -> Probabilities:
        """Return a checked copy of some rows. The whole array may be too large to copy."""
        rows = self._values[shots].astype(float)
        if isinstance(rows, np.ndarray):
            invalid = np.argwhere(~((rows >= 0) & (rows <= 1)))
        else:
            rows.sum_duplicates()
            entries = rows.tocoo()
            is_valid = (entries.data >= 0) & (entries.data <= 1)
            invalid = np.column_stack([entries.row, entries.col])[~is_valid]
        if len(invalid):
            shot, column = invalid[0]
            raise ValueError(
                f"error_probabilities has {rows[shot, column]} for shot {first_shot + shot} in "
                f"column {column} (error {self.indices[column]}), which is not from 0 to 1."
            )
        return rows


def as_one_row(values: Any) -> Any:
    """Give the probabilities of a single shot two dimensions."""
    row = values if sparse.issparse(values) else np.asarray(values)
    return row.reshape(1, -1) if row.ndim == 1 else row


def checked_indices(indices: ArrayLike, errors: int) -> np.ndarray:
    array = np.asarray(indices)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(
            f"error_indices must be a list of integers, not {array.dtype} of shape {array.shape}."
        )
    if (is_unknown := (array < 0) | (array >= errors)).any():
        place = np.argmax(is_unknown)
        raise ValueError(
            f"error_indices[{place}] is {array[place]}, but the model has {errors} errors. They "
            "count from 0, over the `error` instructions of dem.flattened()."
        )
    _, first, same = np.unique(array, return_index=True, return_inverse=True)
    if (is_repeat := first[same] != np.arange(len(array))).any():
        place = np.argmax(is_repeat)
        raise ValueError(
            f"error_indices[{place}] repeats error_indices[{first[same[place]]}], "
            f"which is {array[place]}."
        )
    return array.astype(np.int64)


def _checked_values(values: Any, shots: int, errors: int) -> Probabilities:
    array = values if sparse.issparse(values) else np.asarray(values)
    if array.shape != (shots, errors):
        raise ValueError(
            "error_probabilities needs a row for each shot and a column for each of error_indices, "
            f"so its shape must be {(shots, errors)}, not {array.shape}."
        )
    if array.size and array.dtype.kind not in "biuf":
        raise ValueError(f"error_probabilities must hold real numbers, not {array.dtype}.")
    return sparse.csr_array(array) if sparse.issparse(array) else array
