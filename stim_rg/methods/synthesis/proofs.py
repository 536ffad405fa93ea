"""Whether a correction in the observed basis proves that a shot and its class are possible.

It does if errors can make each component without the components that it is linked to, and can flip
each other detector on its own. No elimination of the whole model is then needed.
"""

from __future__ import annotations

import numpy as np

from stim_rg.methods.synthesis.correction import NEVER, Correction
from stim_rg.methods.synthesis.elimination import SOLVED, Eliminator
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.model.observed import can_flip_alone
from stim_rg.model.sets import label_nodes


def observed_components_suffice(plan: SynthesisPlan, is_possible: np.ndarray) -> bool:
    """Return whether that can be proved locally, using only the mechanisms that are possible."""
    bases = plan.bp.bases
    count = len(bases.components)
    # A mechanism with one component links it to the last node.
    label = label_nodes(bases.components_of[is_possible] % (count + 1), count + 1)
    labels, firsts = np.unique(label, return_index=True)
    if not _can_make(plan, firsts[labels != label[count]], is_possible):
        return False
    is_free = can_flip_alone(bases.components.detectors[~plan.is_observed[bases.components.firsts]])
    return bool(is_free[plan.is_used & ~plan.is_observed].all())


def _can_make(plan: SynthesisPlan, components: np.ndarray, is_possible: np.ndarray) -> bool:
    if not len(components):
        return True
    eliminator = Eliminator(plan.wholes)
    wholes = Correction.allocate(plan.wholes)
    wholes.costs[~is_possible] = NEVER
    lengths = np.ones_like(wholes.costs)
    observables = np.arange(plan.wholes.detector_count, len(wholes.is_odd))
    for component in components:
        targets = plan.components.targets[
            plan.components.starts[component] : plan.components.starts[component + 1]
        ]
        wholes.is_odd[targets] = 1
        eliminator.logicals.clear()
        if eliminator.try_to_clear(wholes, lengths, np.append(targets, observables)) != SOLVED:
            return False
    return True
