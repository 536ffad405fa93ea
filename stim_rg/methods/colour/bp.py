"""BP on a colour code's own errors and detectors, so that no check counts twice."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from stim_rg.kernels.runtime.workspace import Workspace
from stim_rg.kernels.simd.rows import narrow
from stim_rg.kernels.simd.tables import offsets, table
from stim_rg.methods.bp import checks
from stim_rg.methods.bp.base import ODDS_FLOOR, GraphBP
from stim_rg.methods.bp.edges import link_tables, odds_sums
from stim_rg.methods.bp.errors import INFORMING, MAIN, CheckNetwork
from stim_rg.methods.bp.sweep import IN_ALL
from stim_rg.methods.colour import links
from stim_rg.methods.colour.graph import ColourGraph
from stim_rg.methods.colour.projection import project
from stim_rg.model.mechanisms import varied_rows
from stim_rg.model.sets import connected_components
from stim_rg.tuning import bp as tuning


def colour_bp(graph: ColourGraph) -> GraphBP:
    """Return BP that links the bases by the shortcut of BP on edges, where that is accurate.

    The shortcut nearly halves the time, but misleads BP where errors of both bases are likely or
    vary.
    """
    mechanisms = graph.mechanisms
    joins = np.diff(graph.mechanism_components.indptr) > 1
    if (
        len(varied_rows(graph.varying, mechanisms.numbers)[0])
        or (mechanisms.probability[joins] > tuning.LIKELY_JOINT_ERROR).any()
    ):
        return _ColourErrors(graph, slice(None))
    return _ColourLinks(graph)


class _ColourErrors(GraphBP):
    def __init__(self, graph: ColourGraph, variables: slice) -> None:
        """Build the network, which has a variable for each mechanism in the slice `variables`."""
        super().__init__(graph)
        p = graph.mechanisms.probability
        uses = graph.mechanism_components
        self.varied, self._columns = varied_rows(graph.varying, graph.mechanisms.numbers)
        self._odds = (p / (1 - p)) ** self.power
        connected_component = connected_components(graph.component_detectors)
        ends = graph.component_detectors.tocoo()
        observed = graph.ends[~graph.only_informs[graph.ends[:, 0]]]
        self._only_informs = ~np.isin(
            connected_component, connected_component[observed % graph.stride]
        )
        self._network = CheckNetwork(
            self._odds[variables], uses[variables], (ends.row, ends.col), self._only_informs
        )
        self.scratch_rows = len(self._network.priors)
        self._projection = _projection(graph, self._network, observed)

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        return self._network.schedule(_turns(sweeps))

    def propagate(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        checks.start_checks(self._network.priors, work.scratch)
        self._sweep(schedule, syndromes, work)
        project(*self._projection, work.scratch, work.beliefs)

    def _sweep(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        if len(self.varied):
            work.scratch[self._network.mechanism_rows[self.varied]] = self.varied_odds(work)
        self._network.run(schedule, syndromes, work.scratch, is_damped=True)


class _ColourLinks(_ColourErrors):
    """BP whose variables are only the error components. Their priors change between the turns."""

    def __init__(self, graph: ColourGraph) -> None:
        super().__init__(graph, slice(0))
        network = self._network
        uses = graph.mechanism_components
        sums = np.maximum(odds_sums(self._odds, uses), ODDS_FLOOR)
        joins = np.diff(uses.indptr) > 1
        network.priors[network.component_rows] = network.priors[network.prior_rows] = sums[
            :, IN_ALL
        ]
        _, starts, *tables = link_tables(uses[joins], self._odds[joins])
        self._component_odds = sums.astype(np.float32).ravel()
        self._links = tables
        self.arena_rows = len(sums)
        components = table(
            np.arange(len(sums)),
            network.component_rows,
            network.prior_rows,
            starts[:-1],
            starts[1:],
        )
        informs = graph.component_detectors @ self._only_informs > 0
        self._components = {MAIN: components[~informs], INFORMING: components[informs]}

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        """Return steps that each have a flag for the main basis, and a number of sweeps."""
        runs = itertools.groupby(_turns(sweeps))
        return [np.array([letter == MAIN, len(list(run))]) for letter, run in runs]

    def _sweep(self, schedule: list[np.ndarray], syndromes: np.ndarray, work: Workspace) -> None:
        network = self._network
        supports = work.arena
        state = work.scratch
        supports[: self.arena_rows] = narrow(1)
        for number, (is_main, sweeps) in enumerate(schedule):
            letter = MAIN if is_main else INFORMING
            if number:
                links.read_links(
                    self._components[letter], self._component_odds, *self._links, supports, state
                )
            network.run([network.detectors[letter]] * sweeps, syndromes, state, is_damped=True)
            if number < len(schedule) - 1:
                links.write_supports(
                    self._components[letter], self._component_odds, supports, state
                )


def _turns(sweeps: int) -> str:
    """Return a schedule in which the bases take turns of two sweeps."""
    runs = [2] * (sweeps // 2 - 1) + [min(sweeps, 2 + sweeps % 2)]
    return "".join(INFORMING * min(run, 2) + MAIN * run for run in runs)


def _projection(
    graph: ColourGraph, network: CheckNetwork, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables of `project`, for the edges of the sectors that flip an observable.

    Those edges come first, and the RG reads no others.
    """
    uses = graph.component_edges[:, : len(observed)].T.tocsr().tocoo()
    detectors = graph.component_detectors
    rows = sparse.csr_array(
        (network.end_rows, detectors.indices, detectors.indptr), detectors.shape
    )
    u, v = (observed[uses.row] % graph.stride).T
    return offsets(uses.row, len(observed)), table(
        network.component_rows[uses.col], rows[uses.col, u], rows[uses.col, v]
    )
