"""The tables of a beam search on any model, and the search of each shot of a block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.tables import table
from stim_rg.methods.beam_search.candidates import Lists, Traces, sum_block
from stim_rg.methods.beam_search.frontier import Frontier, Limits
from stim_rg.methods.beam_search.order import by_connected_component, error_order
from stim_rg.methods.beam_search.results import Results
from stim_rg.methods.beam_search.states import Errors, States
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.model.mechanisms import Mechanisms, bit_matrix
from stim_rg.model.sets import connected_components, group_by
from stim_rg.model.span import span_of
from stim_rg.tuning import beam_search as tuning
from stim_rg.tuning.beam_search import Beam

_HISTORY_ROWS = 2**20
_WORK_WITH_FEW_ERRORS = 2**15
"""On a small model, the states times the errors may always be this many."""
_NO_TRACES = Traces(np.zeros(0, np.int32), np.zeros((0, 0), np.uint8), np.zeros(0))


class _Summands(NamedTuple):
    errors: Errors
    forward: np.ndarray
    backward: np.ndarray
    """These two tables list the possible candidates, in the two directions of the sum."""
    scope: np.ndarray
    """These are the detectors that the errors flip."""
    order: np.ndarray
    """This has the place of each of `errors` in the list that they were made from."""


class BeamPlan:
    def __init__(
        self, bp: DampedBP, is_major: np.ndarray, most_states: int, *, takes_all: bool = False
    ) -> None:
        """Plan searches that explain the error components in `is_major`, with up to `most_states`.

        If the search `takes_all` shots, then even a result with residual events must have a
        possible class. That is cheap to plan only on a graph.
        """
        self.bp = bp
        self._takes_all = takes_all
        mechanisms = bp.mechanisms
        bases = bp.bases
        rank = bp.rank
        self.observables = mechanisms.flipped_observables()
        components = bases.components
        flips = bit_matrix(components.observables)[:, self.observables]
        connected_component = connected_components(
            sparse.hstack([flips, components.detectors], format="csr")
        )
        labels = np.unique(connected_component[: len(self.observables)], return_inverse=True)[1]
        self.observables_by_connected_component = group_by(labels, labels.max(initial=-1) + 1)
        """Each connected component has its observables here, as places among `observables`."""
        major = np.flatnonzero(is_major)
        self._apart = self._summands(
            components[is_major], rank, table(bp.prior_rows[major], major, bp.zero_row, 0)
        )
        self._components = major[self._apart.order].astype(np.int32)
        self._is_major = is_major
        self.has_two_bases = bases.are_linked
        self._most_states = most_states

    @lazy
    def _joint(self) -> _Summands:
        bp = self.bp
        components_of = bp.bases.components_of
        has_component = components_of >= 0
        supports = np.where(has_component, components_of, bp.zero_row)
        is_minor = ~(self._is_major[components_of] & has_component).any(axis=1)
        return self._summands(bp.mechanisms, bp.rank, table(bp.log_rows, supports, is_minor))

    def _summands(self, errors: Mechanisms, rank: np.ndarray, rows: np.ndarray) -> _Summands:
        rank = by_connected_component(errors.detectors, rank)
        order = error_order(errors.detectors, errors.probability, rank)
        errors = errors[order]
        rows = table(np.arange(len(order)), rows[order])
        residuals = (
            span_of(errors, rank).potentials if self._takes_all else np.zeros(len(rank), object)
        )
        flips = bit_matrix(np.concatenate([errors.observables, residuals]))
        flips.indices = np.searchsorted(self.observables, flips.indices)
        return _Summands(
            errors=Errors.of(errors.detectors, flips),
            forward=rows,
            backward=rows[error_order(errors.detectors, errors.probability, -rank)],
            scope=np.unique(errors.detectors.indices).astype(np.int32),
            order=order,
        )

    def new_traces(self, shots: int) -> Traces:
        size = (len(self.bp.bases.components) + 7) // 8
        return Traces(self._components, np.zeros((shots, size), np.uint8), np.full(shots, -np.inf))

    def search(
        self,
        beam: Beam,
        syndromes: np.ndarray,
        work: Workspace,
        results: Results,
        traces: Traces | None = None,
    ) -> None:
        """Fill a row of `results`, and of any `traces`, for each of the block's first shots."""
        propagate = self.bp.propagate_first if len(results.totals) == 1 else self.bp.propagate
        state = propagate(syndromes, work)
        summands = self._joint if beam.is_joint else self._apart
        error_rows = summands.backward if beam.is_backward else summands.forward
        least_belief = float(beam.least_belief)
        if len(error_rows) <= tuning.FEW_ERRORS and not self._takes_all:
            least_belief = -np.inf
            beam = self._widened(beam, len(error_rows))
        lists, frontier, memory = work.own(self._allocate)
        if traces and not beam.is_joint:
            memory = memory._replace(history=work.own(_allocate_history))
        sum_block(
            summands.errors,
            error_rows,
            summands.scope,
            least_belief,
            Limits.untempered(beam, self.bp.power),
            self.bp.power,
            syndromes,
            state.reshape(-1),
            state.size // len(state),
            lists,
            frontier,
            memory,
            results,
            traces or _NO_TRACES,
        )

    def _widened(self, beam: Beam, errors: int) -> Beam:
        affordable = _WORK_WITH_FEW_ERRORS >> errors.bit_length()
        states = min(max(beam.states, affordable), self._most_states)
        return beam._replace(states=states, depth=2 * beam.depth)

    def _allocate(self) -> tuple[Lists, Frontier, States]:
        mechanisms = self.bp.mechanisms
        detectors = len(self.bp.rank)
        return (
            Lists.allocate(max(len(mechanisms), len(self.bp.bases.components)), detectors),
            Frontier.allocate(detectors, mechanisms.detectors.nnz),
            States.allocate(self._most_states, detectors, len(self.observables)),
        )


def _allocate_history() -> np.ndarray:
    return np.zeros((_HISTORY_ROWS, 2), np.int32)
