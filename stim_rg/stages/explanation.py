"""Errors of any model that explain a shot within a given class, by ordered statistics.

BP ranks the errors. Gaussian elimination takes one after another, with the observables as further
checks, until they can make the shot.
"""

from __future__ import annotations

import numpy as np
import stim

from stim_rg.beliefs.damped import DampedBeliefs
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import merge, set_bits
from stim_rg.model.sides import split_into_sides
from stim_rg.model.tokens import read_tokens
from stim_rg.simd.crew import Crew
from stim_rg.simd.workspace import Workspace, WorkspaceSize

_SWEEPS = 12
"""More than for suspects, since one explanation is wanted, and no rivals."""


class Explanation:
    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        tokens, self._heralds = split_off_heralds(read_tokens(dem))
        self.coordinates, self.targets = tokens.coordinates, tokens.rows()[0]
        self._is_usual, count = tokens.probability > 0.5, len(tokens.coordinates)
        self._usual_targets = (1 * self._is_usual) @ self.targets % 2
        self._chances = np.minimum(tokens.probability, 1 - tokens.probability)
        mechanisms, went = merge(self.targets, self._chances, count)
        seen = np.flatnonzero(mechanisms.sizes)
        self._parts_of, self._beliefs = np.full((len(mechanisms) + 1, 2), -1), None
        if len(seen):
            sides = split_into_sides(mechanisms[seen])
            self._beliefs = DampedBeliefs(mechanisms[seen], sides, np.arange(count), None, _SWEEPS)
            self._parts_of[seen] = sides.parts_of
        self._parts_of, self._crew = self._parts_of[went], Crew(1, WorkspaceSize(0, 0, 0, 0))

    def errors(self, fired: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        wanted, is_allowed = np.append(fired, prediction) ^ self._usual_targets, self._chances > 0
        if heralds := self._heralds:
            is_allowed[heralds.errors] &= fired[heralds.herald_of]
            wanted[heralds.detectors] = 0
        allowed = np.flatnonzero(is_allowed)
        order = allowed[np.argsort(-self._log_odds(wanted, allowed), kind="stable")]
        chosen = self._is_usual.copy()
        chosen[self._solve(order, sum(1 << k for k in np.flatnonzero(wanted).tolist()))] ^= True
        return np.flatnonzero(chosen)

    def _log_odds(self, charges: np.ndarray, errors: np.ndarray) -> np.ndarray:
        log_odds = np.log(self._chances[errors] / (1 - self._chances[errors]))
        if beliefs := self._beliefs:

            def add_supports(_: int, work: Workspace) -> None:
                state, parts = (
                    beliefs.propagate(charges.astype(np.uint16), work),
                    self._parts_of[errors],
                )
                log_odds[:] += (state[parts, 0] * (parts >= 0)).sum(axis=1) / beliefs.power

            self._crew.for_each_block(1, add_supports)
        return log_odds

    def _solve(self, order: np.ndarray, left: int) -> list[int]:
        """Each sum of errors is a mask of its targets, and one of its places in `taken`."""
        by_last: dict[int, tuple[int, int]] = {}
        starts, targets, answer = self.targets.indptr, self.targets.indices, 0
        taken: list[int] = []
        for error in order.tolist():
            if not left:
                break
            mask = sum(1 << k for k in targets[starts[error] : starts[error + 1]].tolist())
            members = 1 << len(taken)
            while known := by_last.get(mask.bit_length()):
                mask, members = mask ^ known[0], members ^ known[1]
            if mask:
                by_last[mask.bit_length()] = mask, members
                taken.append(error)
            while known := by_last.get(left.bit_length()):
                left, answer = left ^ known[0], answer ^ known[1]
        if left:
            raise ValueError(
                "No set of the model's errors gives these detection events and the predicted "
                "observables. Check that the shot comes from this model."
            )
        return [taken[k] for k in set_bits(answer)]
