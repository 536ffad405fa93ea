"""The kernel that merges sparse per-shot probabilities of errors into those of mechanisms."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import kernel


@kernel
def merge_entries(
    starts: np.ndarray,
    errors: np.ndarray,
    given: np.ndarray,
    usual: np.ndarray,
    steady: np.ndarray,
    mechanism_of: np.ndarray,
    member_starts: np.ndarray,
    members: np.ndarray,
    merged: np.ndarray,
) -> None:
    """Sum the rates of each mechanism again in the shots that have an entry for one of its errors.

    Adding only the differences would leave a rounding error where the sum must be exactly 0.
    """
    for shot in range(len(merged)):
        own = range(starts[shot], starts[shot + 1])
        for k in own:
            usual[errors[k]], given[k] = given[k], usual[errors[k]]
        for k in own:
            mechanism = mechanism_of[errors[k]]
            if mechanism >= 0:
                rate = 0.0
                for place in range(member_starts[mechanism], member_starts[mechanism + 1]):
                    rate += usual[members[place]]
                merged[shot, mechanism] = -np.expm1(-2 * (rate + steady[mechanism])) / 2
        for k in own:
            usual[errors[k]] = given[k]
