"""Making a detector error model from parity-check matrices."""

from __future__ import annotations

from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike
from scipy import sparse


def dem_from_matrices(
    check_matrix: Any, observables_matrix: Any, error_probabilities: ArrayLike
) -> stim.DetectorErrorModel:
    """Makes a model whose errors are the matrices' columns, in order.

    Args:
        check_matrix: A dense or sparse matrix [detector, error] of zeros and ones.
        observables_matrix: Such a matrix [observable, error].
        error_probabilities: One probability for all errors, or one for each.

    Returns:
        The model, with every detector and observable declared.

    Raises:
        ValueError: The shapes do not match, an entry is not 0 or 1, or a probability is invalid.

    Examples:
        >>> import stim_rg
        >>> print(stim_rg.dem_from_matrices([[1, 1, 0], [0, 1, 1]], [[1, 0, 0]], 0.125))
        error(0.125) D0 L0
        error(0.125) D0 D1
        error(0.125) D1
        detector D1
        logical_observable L0
    """
    checks = _bits("check_matrix", check_matrix)
    observables = _bits("observables_matrix", observables_matrix)
    count = checks.shape[1]
    p = np.asarray(error_probabilities, float)
    if observables.shape[1] != count:
        raise ValueError(
            f"check_matrix has {count} columns, but observables_matrix has {observables.shape[1]}. "
            "Each needs one for each error."
        )
    if p.shape not in ((), (count,)):
        raise ValueError(f"error_probabilities must be one number or {count}, not shape {p.shape}.")
    p = np.broadcast_to(p, count)
    if len(wrong := np.flatnonzero(~((p >= 0) & (p <= 1)))):
        raise ValueError(f"Error {wrong[0]} has the probability {p[wrong[0]]}, not from 0 to 1.")
    columns = (matrix.T.tolil().rows for matrix in (checks, observables))
    lines = [
        " ".join(
            [f"error({probability!r})", *(f"D{k}" for k in fired), *(f"L{k}" for k in flipped)]
        )
        for probability, fired, flipped in zip(p.tolist(), *columns, strict=True)
    ]
    # The last detector and observable are declared, so that rows of zeros count too.
    for name, matrix in ("detector D", checks), ("logical_observable L", observables):
        if matrix.shape[0]:
            lines.append(f"{name}{matrix.shape[0] - 1}")
    return stim.DetectorErrorModel("\n".join(lines))


def _bits(name: str, given: Any) -> sparse.csr_array:
    matrix = given if sparse.issparse(given) else np.asarray(given)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must be a matrix of numbers, not {matrix.dtype} of shape {matrix.shape}."
        )
    rows = sparse.csr_array(matrix.astype(float))
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if len(wrong := rows.data[rows.data != 1]):
        raise ValueError(f"{name} holds {wrong[0]:g}, but must hold only 0 and 1.")
    return rows
