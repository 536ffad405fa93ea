"""The results of damped BP on a block of shots, in the form in which BP synthesis reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.compiler.jit import kernel
from stim_rg.compiler.values import LANES
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reference import NEVER
from stim_rg.runtime.forks import lazy
from stim_rg.runtime.workspace import Workspace

_RUN = 256
"""So many rows of lanes stay in the CPU's first-level cache while each lane takes its values."""


@dataclass(frozen=True)
class Evidence:
    """BP's results for one shot, which are valid until the workspace takes its next block."""

    plan: MendingPlan
    fired: np.ndarray
    costs: np.ndarray
    beliefs: np.ndarray
    """These two have an entry for each error component, as in a `Reference`."""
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
        parts_of = self.plan.bp.sides.parts_of
        beliefs = self.weights[self.plan.weight_rows] + supports[parts_of].sum(axis=1)
        return np.maximum(-beliefs, 0)


def gather_evidence(
    plan: MendingPlan, charges: np.ndarray, lanes: Sequence[int], work: Workspace
) -> list[Evidence]:
    """Run BP on a block, and return the evidence of these `lanes`, which must be in order."""
    bp = plan.bp
    count = len(plan.parts.splits)
    state = bp.propagate(charges, work)
    all_costs, all_beliefs = work.own(plan.allocate_lanes)[:, : lanes[-1] + 1]
    unpack_lanes(state[count : 2 * count], state[:count], all_costs, all_beliefs)
    is_zero = work.chances[bp.columns] == 0
    found = []
    for lane in lanes:
        excluded = bp.varied[is_zero[:, lane]]
        if len(excluded):
            lost = plan.parts_without(excluded)
            all_costs[lane, lost] = NEVER
            all_beliefs[lane, lost] = -NEVER
        fired = (charges[: plan.parts.detector_count] >> lane & 1).astype(np.uint8)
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
            for part in range(first, min(first + _RUN, len(priors))):
                row = np.uint64(part)
                costs[lane, row] = -priors[row, lane]
                beliefs[lane, row] = priors[row, lane] + supports[row, lane]
