"""Union-find's failure probabilities, from the gap between its correction and the next class."""

from __future__ import annotations

import numpy as np
from scipy import special

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.bp.base import GraphBP
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.tuning import union_find as tuning
from stim_rg.tuning.bp import THOROUGH_SWEEPS

_WIDEST_GAP = 26
"""The nearest logical error is sought up to this gap, and the trellis gives larger ones."""


def failure_probabilities_from_gaps(
    plans: list[UnionFindPlan],
    corrections: list[np.ndarray],
    bp: GraphBP,
    syndromes: np.ndarray,
    work: Workspace,
) -> list[np.ndarray]:
    """Return the failure probabilities [lane, observable] of each plan's corrections.

    `work` must hold the beliefs behind those corrections. Converged BP takes a path that two
    sectors share as evidence in both. So if they are correlated, the gaps are measured after one
    exchange between them, and again after none.
    """
    schedules = bp.wary_schedules(THOROUGH_SWEEPS) if bp.is_correlated else []
    of_best = [np.zeros((LANES, len(plan.observables))) for plan in plans]
    of_close = [np.ones_like(each) for each in of_best]
    for turn in range(max(len(schedules), 1)):
        line = tuning.GAP_LINES[turn]
        if schedules:
            bp.propagate(schedules[turn], syndromes, work)
        for plan, edges, best, close in zip(plans, corrections, of_best, of_close, strict=True):
            gaps, summed = plan.gaps(edges, work, _WIDEST_GAP, tuning.CLOSE_GAP, bp.power)
            gaps = gaps.clip(min=0)
            log_odds = np.minimum(np.polyval(line, gaps), np.polyval(tuning.WIDE_GAP_LINE, gaps))
            np.maximum(best, special.expit(-log_odds), out=best)
            np.minimum(close, summed, out=close)
    return [np.maximum(best, close) for best, close in zip(of_best, of_close, strict=True)]
