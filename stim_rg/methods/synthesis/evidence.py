"""The results of damped BP on a block of shots, in the form in which BP synthesis reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.kernels.compiler.jit import kernel
from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.methods.synthesis.correction import NEVER
from stim_rg.methods.synthesis.plan import SynthesisPlan

_RUN = 256
"""So many rows of lanes stay in the CPU's first-level cache while each lane takes its values."""


@dataclass(frozen=True)
class Evidence:
    """BP's results for one shot, which are valid until the workspace takes its next block."""

    plan: SynthesisPlan
    fired: np.ndarray
    costs: np.ndarray
    beliefs: np.ndarray
    """These two have an entry for each error component, as in a `Correction`."""
    state: np.ndarray
    """This is the shot's lane of BP's state."""
    excluded: np.ndarray
    """These mechanisms have probability zero in this shot."""

    @lazy
    def weights(self) -> np.ndarray:
        """The distinct log odds that the mechanisms have in this shot."""
        return self.state[self.plan.first_weight :].copy()

    @lazy
    def whole_costs(self) -> np.ndarray:
        costs = -self.weights[self.plan.weight_rows]
        costs[self.excluded] = NEVER
        return costs

    @lazy
    def whole_lengths(self) -> np.ndarray:
        """How unlikely BP finds each mechanism, which orders them for elimination."""
        supports = np.append(self.state[: len(self.costs)], np.float32(0))
        components_of = self.plan.bp.bases.components_of
        beliefs = self.weights[self.plan.weight_rows] + supports[components_of].sum(axis=1)
        return np.maximum(-beliefs, 0)


def gather_evidence(
    plan: SynthesisPlan, syndromes: np.ndarray, lanes: Sequence[int], work: Workspace
) -> list[Evidence]:
    """Run BP on a block, and return the evidence of these `lanes`, which must be in order."""
    bp = plan.bp
    count = len(plan.components.splits)
    state = bp.propagate(syndromes, work)
    all_costs, all_beliefs = work.own(plan.allocate_lanes)[:, : lanes[-1] + 1]
    unpack_lanes(state[count : 2 * count], state[:count], all_costs, all_beliefs)
    is_zero = work.probabilities[bp.columns] == 0
    found = []
    for lane in lanes:
        excluded = bp.varied[is_zero[:, lane]]
        if len(excluded):
            lost = plan.components_without(excluded)
            all_costs[lane, lost] = NEVER
            all_beliefs[lane, lost] = -NEVER
        fired = (syndromes[: plan.components.detector_count] >> lane & 1).astype(np.uint8)
        found.append(
            Evidence(plan, fired, all_costs[lane], all_beliefs[lane], state[:, lane], excluded)
        )
    return found


@kernel
def unpack_lanes(
    priors: np.ndarray, supports: np.ndarray, costs: np.ndarray, beliefs: np.ndarray
) -> None:
    """Transpose BP's planes [component, lane] into costs and beliefs [lane, component]."""
    for first in range(0, len(priors), _RUN):
        for lane in range(min(len(costs), LANES)):
            for component in range(first, min(first + _RUN, len(priors))):
                row = np.uint64(component)
                costs[lane, row] = -priors[row, lane]
                beliefs[lane, row] = priors[row, lane] + supports[row, lane]
