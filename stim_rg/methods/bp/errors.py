"""BP with a variable for each error, which is more accurate than BP on edges, and slower.

Each edge is a variable too, with a check that it is the sum of its mechanisms. So likely mechanisms
can cancel, and one of them can explain another away.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.bp import checks
from stim_rg.methods.bp.base import GraphBP
from stim_rg.methods.bp.sweep import EDGE_ROWS, FROM_U, ODDS
from stim_rg.model.graph import Graph
from stim_rg.tuning import bp as tuning

MAIN, INFORMING = "MI"
"""These letters stand for the sectors with observables, and for the others.

A string of them is a schedule, with a letter for each sweep.
"""


def has_likely_joints(graph: Graph) -> bool:
    joins = np.diff(graph.mechanism_edges.indptr) > 1
    varied = graph.varied_rows()[0]
    is_likely = graph.mechanism_probability > tuning.LIKELY_JOINT_ERROR
    return bool(joins[is_likely].any() or joins[varied].any())


class CheckNetwork:
    """A Tanner graph that links mechanisms to components, and components to detectors."""

    def __init__(
        self,
        odds: np.ndarray,
        mechanism_components: sparse.csr_array,
        ends: tuple[np.ndarray, np.ndarray],
        only_informs: np.ndarray,
    ) -> None:
        """Build the checks.

        `ends` pairs components with detectors, and `only_informs` is by detector.
        """
        component, detector = ends
        uses = mechanism_components.tocoo()
        components = np.arange(uses.shape[1])
        check = np.concatenate([components, uses.col, len(components) + detector])
        starts = offsets(check, len(components) + len(only_informs))
        self.silent_row = checks.ROWS_PER_SOCKET * int(np.diff(starts).max())
        self.component_rows = self.silent_row + 1 + components
        self.mechanism_rows = self.component_rows[-1] + 1 + np.arange(len(odds))
        starts += self.component_rows[-1] + 1 + len(odds)
        socket_rows = starts[0] + np.argsort(np.argsort(check, kind="stable"))
        # These rows hold what each component hears from its mechanisms, and from each of its
        # detectors.
        self.prior_rows = socket_rows[components]
        self.end_rows = socket_rows[len(check) - len(component) :]

        self.priors = np.ones(starts[-1], np.float32)
        self.priors[self.mechanism_rows] = odds
        self._variables = np.zeros(starts[-1], np.int32)
        self._variables[socket_rows] = np.concatenate(
            [self.component_rows, self.mechanism_rows[uses.row], self.component_rows[component]]
        )
        rows = table(starts[:-1], starts[1:])
        sums = table(-1, rows[components])
        informs = np.zeros(len(components), bool)
        detectors = table(np.arange(len(only_informs)), rows[len(components) :])
        informs[component] = only_informs[detector]
        self._sums = {MAIN: sums[~informs], INFORMING: sums[informs]}
        self.detectors = {MAIN: detectors[~only_informs], INFORMING: detectors[only_informs]}

    def schedule(self, turns: str) -> list[np.ndarray]:
        """Return the steps for a string of letters.

        Sectors inform each other when the letter changes.
        """
        steps = [self._sums[MAIN if turns.startswith(INFORMING) else INFORMING]]
        for letter, run in itertools.groupby(turns):
            steps += [
                self._sums[letter],
                *(self.detectors[letter] for _ in run),
                self._sums[letter],
            ]
        return steps[:-1] if turns else [*steps, self._sums[MAIN]]

    def run(
        self,
        schedule: list[np.ndarray],
        syndromes: np.ndarray,
        state: np.ndarray,
        *,
        is_damped: bool = False,
    ) -> None:
        for step in schedule:
            checks.sweep_checks(step, self._variables, syndromes, state, is_damped)


class ErrorBP(GraphBP):
    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        edge, side = np.nonzero(graph.ends >= 0)
        ends = edge, graph.ends[edge, side]
        self._network = network = CheckNetwork(
            self.mechanism_odds, graph.mechanism_edges, ends, graph.only_informs
        )
        self.scratch_rows = len(network.priors)
        results = np.full((len(graph.ends), EDGE_ROWS), network.silent_row, np.int32)
        results[:, ODDS] = network.prior_rows
        results[edge, FROM_U + side] = network.end_rows
        self._results = results.ravel()

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        return self._network.schedule(INFORMING.join(MAIN * sweeps))

    def wary_schedules(self, sweeps: int) -> list[list[np.ndarray]]:
        first = INFORMING * 2 if len(self._network.detectors[INFORMING]) else MAIN + INFORMING
        return [self._network.schedule(start + MAIN * sweeps) for start in (first, "")]

    def propagate(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        checks.start_checks(self._network.priors, work.scratch)
        if len(self.varied):
            work.scratch[self._network.mechanism_rows[self.varied]] = self.varied_odds(work)
        self._network.run(schedule, syndromes, work.scratch)
        checks.copy_rows(self._results, work.scratch, work.beliefs)
