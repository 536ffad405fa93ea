"""The sets of errors that flip post-selected detectors, but cancel on all of them.

Only such *undetected sets* can occur in a shot that is kept. There are far too many to list, but
just those matter that are part of a low-weight logical error. So a trellis is built in which the
errors on post-selected detectors come first. After those errors, each state is the effect of many
undetected sets, and the forward pass has summed their odds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.building import build_trellis
from stim_rg.methods.trellis.transitions import (
    ERROR,
    SOURCE,
    START,
    TARGET,
    Trellis,
    sums_from_start,
    sums_to_ends,
)
from stim_rg.model.sets import parity_matrix
from stim_rg.tuning import trellis as tuning

_NEGLIGIBLE_SHARE = 0.01
"""The sets that are left out carry at most this share of any logical class's weight."""


class UndetectedSets(NamedTuple):
    members: sparse.csr_array
    """Each distinct effect has a row here, with the errors of one set that has it."""
    odds: np.ndarray
    """These are the summed odds of all sets with that effect."""


def find_undetected_sets(basis: BasisErrors, is_checked: np.ndarray) -> UndetectedSets | None:
    """Return the sets that matter, or None if the trellis lacks too many logical errors.

    `is_checked` says which errors flip a post-selected detector.
    """
    built = build_trellis(basis, is_first=is_checked)
    if built.coverage < tuning.LEAST_COVERAGE:
        return None
    trellis = built.trellis
    is_early = is_checked[trellis.rows[:, ERROR]]
    early = trellis._replace(rows=trellis.rows[is_early])
    late = trellis._replace(rows=trellis.rows[~is_early])

    # Each logical class gets the same total weight, so that a weak one cannot displace the others.
    weights = np.exp(-tuning.SAMPLING_POWER * basis.costs)
    of_classes = sums_from_start(trellis, weights)[trellis.ends]
    end_weights = np.divide(1, of_classes, out=np.zeros_like(of_classes), where=of_classes > 0)
    # If the other errors lead from a state to an end, it has no post-selected detector left.
    importance = sums_from_start(early, weights) * sums_to_ends(late, weights, end_weights)
    importance[START] = 0
    order = np.argsort(importance, kind="stable")
    states = order[np.cumsum(importance[order]) > _NEGLIGIBLE_SHARE]

    odds = sums_from_start(early, np.exp(-basis.costs))
    return UndetectedSets(_paths_to(states, early, len(basis)), odds[states])


def _paths_to(states: np.ndarray, trellis: Trellis, errors: int) -> sparse.csr_array:
    """Return the errors of one path from the start to each of these states."""
    targets, firsts = np.unique(trellis.rows[:, TARGET], return_index=True)
    arrivals = np.zeros((len(trellis.states), 3), np.int32)
    arrivals[targets] = trellis.rows[firsts]
    current = states.copy()
    steps = [np.zeros((2, 0), np.int64)]
    while len(walking := np.flatnonzero(current != START)):
        steps.append(np.array([walking, arrivals[current[walking], ERROR]]))
        current[walking] = arrivals[current[walking], SOURCE]
    rows, members = np.hstack(steps)
    return parity_matrix(rows, members, len(states), errors)
