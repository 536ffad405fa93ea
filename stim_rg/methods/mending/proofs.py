"""Whether a correction in the observed basis proves that a shot and its class are possible.

It does if errors can make each component without the components that it is linked to, and can flip
each other detector on its own. No elimination of the whole model is then needed.
"""

from __future__ import annotations

import numpy as np

from stim_rg.methods.mending.elimination import SOLVED, Eliminator
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reference import NEVER, Reference
from stim_rg.model.grounding import can_flip_alone
from stim_rg.model.sets import components


def observed_parts_suffice(plan: MendingPlan, is_possible: np.ndarray) -> bool:
    """Return whether that can be proved locally, using only the mechanisms that are possible."""
    sides = plan.bp.sides
    count = len(sides.parts)
    # A mechanism with one component links it to the last node.
    label = components(sides.parts_of[is_possible] % (count + 1), count + 1)
    labels, firsts = np.unique(label, return_index=True)
    if not _can_make(plan, firsts[labels != label[count]], is_possible):
        return False
    is_free = can_flip_alone(sides.parts.detectors[~plan.is_observed[sides.parts.firsts]])
    return bool(is_free[plan.is_used & ~plan.is_observed].all())


def _can_make(plan: MendingPlan, parts: np.ndarray, is_possible: np.ndarray) -> bool:
    if not len(parts):
        return True
    eliminator = Eliminator(plan.wholes)
    wholes = Reference.allocate(plan.wholes)
    wholes.costs[~is_possible] = NEVER
    lengths = np.ones_like(wholes.costs)
    observables = np.arange(plan.wholes.detector_count, len(wholes.is_odd))
    for part in parts:
        targets = plan.parts.targets[plan.parts.starts[part] : plan.parts.starts[part + 1]]
        wholes.is_odd[targets] = 1
        eliminator.rivals.clear()
        if eliminator.try_to_clear(wholes, lengths, np.append(targets, observables)) != SOLVED:
            return False
    return True
