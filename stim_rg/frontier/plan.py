"""Sums over suspects for any model: the tables, and one step for a block of shots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.beliefs.damped import DampedBeliefs
from stim_rg.frontier.frontier import Frontier, Limits
from stim_rg.frontier.order import by_piece, error_order
from stim_rg.frontier.states import Errors, States
from stim_rg.frontier.suspects import Lists, sum_block
from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import group_by, pieces_of
from stim_rg.model.span import span_of
from stim_rg.simd.tables import table
from stim_rg.simd.values import LANES
from stim_rg.simd.workspace import Workspace

_FEW_ERRORS, _SMALL_WORK = 256, 2**15
"""With so few errors, BP is poor and sums are cheap. So all are suspects, the depth doubles,
and the states times the errors come to about that work."""


class Step(NamedTuple):
    """The first three are as in `Limits`."""

    least: float
    most: int
    depth: float
    is_joint: bool = False
    """Whether it sums whole errors, or the parts on each side with odds that the other informs."""
    is_backward: bool = False


class _Summands(NamedTuple):
    errors: Errors
    candidates: tuple[np.ndarray, np.ndarray]
    """Forward and backward."""
    scope: np.ndarray


class SumPlan:
    def __init__(
        self, beliefs: DampedBeliefs, is_major: np.ndarray, most: int, *, is_graph: bool = False
    ) -> None:
        """`is_major` has the parts to explain. No step keeps over `most` states.

        A ghost gets a possible class only if the model `is_graph`, where that is cheap to plan.
        """
        self.beliefs, self._is_graph = beliefs, is_graph
        mechanisms, sides, rank = beliefs.mechanisms, beliefs.sides, beliefs.rank
        self.observables = np.unique(bit_matrix(mechanisms.observables).indices)
        parts = sides.parts
        flips = bit_matrix(parts.observables)[:, self.observables]
        piece = pieces_of(sparse.hstack([flips, parts.detectors], format="csr"))
        labels = np.unique(piece[: len(self.observables)], return_inverse=True)[1]
        self.observables_by_piece = group_by(labels, labels.max(initial=-1) + 1)
        """As places among `observables`."""
        major = np.flatnonzero(is_major)
        self._apart = self._summands(
            parts[is_major], rank, table(beliefs.prior_rows[major], major, beliefs.zero_row, 0)
        )
        has_part = sides.parts_of >= 0
        supports = np.where(has_part, sides.parts_of, beliefs.zero_row)
        is_minor = ~(is_major[sides.parts_of] & has_part).any(axis=1)
        self._joint = self._summands(mechanisms, rank, table(beliefs.log_rows, supports, is_minor))
        self.has_two_sides = sides.are_linked
        self._sizes = max(len(mechanisms), len(parts)), len(rank), mechanisms.detectors.nnz, most

    @property
    def bytes(self) -> int:
        """Of a thread's memory, which is mostly BP's."""
        return self.beliefs.rows * 4 * LANES

    def _summands(self, errors: Mechanisms, rank: np.ndarray, rows: np.ndarray) -> _Summands:
        rank = by_piece(errors.detectors, rank)
        order = error_order(errors.detectors, errors.probability, rank)
        errors, rows = errors[order], table(np.arange(len(order)), rows[order])
        ghosts = span_of(errors, rank).potentials if self._is_graph else np.zeros(len(rank), object)
        flips = bit_matrix(np.concatenate([errors.observables, ghosts]))
        flips.indices = np.searchsorted(self.observables, flips.indices)
        return _Summands(
            Errors.of(errors.detectors, flips),
            (rows, rows[error_order(errors.detectors, errors.probability, -rank)]),
            np.unique(errors.detectors.indices).astype(np.int32),
        )

    def weigh(self, step: Step, charges: np.ndarray, work: Workspace, results: np.ndarray) -> None:
        """Fill a row of `results` for each of the block's first shots."""
        state, memory = self.beliefs.propagate(charges, work), work.own(self._allocate)
        errors, candidates, scope = self._joint if step.is_joint else self._apart
        bound, most, depth = float(step.least), step.most, float(step.depth)
        if (count := len(candidates[0])) <= _FEW_ERRORS and not self._is_graph:
            most = min(max(step.most, _SMALL_WORK >> count.bit_length()), self._sizes[-1])
            bound, depth = -np.inf, 2 * depth
        limits = Limits.untempered(step.least, most, depth, self.beliefs.power)
        tables = errors, candidates[step.is_backward], scope
        sum_block(*tables, bound, limits, self.beliefs.power, charges, state, *memory, results)

    def _allocate(self) -> tuple[Lists, Frontier, States]:
        errors, detectors, ends, most = self._sizes
        return (
            Lists.allocate(errors, detectors),
            Frontier.allocate(detectors, ends),
            States.allocate(most, detectors, len(self.observables)),
        )
