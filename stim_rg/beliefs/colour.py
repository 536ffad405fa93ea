"""BP on a colour code's own errors and detectors, so that no check counts twice."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import sparse

from stim_rg.beliefs import checks, links
from stim_rg.beliefs.errors import INFORMING, LIKELY, MAIN, CheckNetwork
from stim_rg.beliefs.plan import link_tables, odds_sums
from stim_rg.beliefs.priors import ODDS_FLOOR, Beliefs
from stim_rg.beliefs.projection import project
from stim_rg.beliefs.sweep import IN_ALL
from stim_rg.model.graph import Colouring, Graph
from stim_rg.model.sets import pieces_of
from stim_rg.simd.rows import narrow
from stim_rg.simd.tables import offsets, table
from stim_rg.simd.workspace import Workspace


class ColourBeliefPlan(Beliefs):
    """Wire BP's links join the bases, or error BP where errors vary or are likely."""

    name = "BP on the colour code's errors"

    def __init__(self, graph: Graph, colouring: Colouring) -> None:
        super().__init__(graph)
        p, uses = colouring.mechanisms.probability, colouring.mechanism_parts
        self.varied, self._columns = graph.varied_rows(colouring.mechanisms.numbers)
        odds, joins = (p / (1 - p)) ** self.power, np.diff(uses.indptr) > 1
        self._is_linked = not (len(self.varied) or (p[joins] > LIKELY).any())

        piece, ends = pieces_of(colouring.part_detectors), colouring.part_detectors.tocoo()
        observed = graph.ends[~graph.only_informs[graph.ends[:, 0]]]
        only_informs = ~np.isin(piece, piece[observed % colouring.stride])
        kept = slice(0 if self._is_linked else None)
        self._network = network = CheckNetwork(
            odds[kept], uses[kept], (ends.row, ends.col), only_informs
        )
        self.scratch_rows = len(network.priors)
        self._projection = _projection(graph, colouring, network, observed)
        if self._is_linked:
            sums = np.maximum(odds_sums(odds, uses), ODDS_FLOOR)
            network.priors[network.part_rows] = network.priors[network.prior_rows] = sums[:, IN_ALL]
            _, starts, *tables = link_tables(uses[joins], odds[joins])
            self._part_odds, self._links = sums.astype(np.float32).ravel(), tables
            self.arena_rows = len(sums)
            parts = table(
                np.arange(len(sums)), network.part_rows, network.prior_rows, starts[:-1], starts[1:]
            )
            informs = colouring.part_detectors @ only_informs > 0
            self._parts = {MAIN: parts[~informs], INFORMING: parts[informs]}

    def schedule(self, sweeps: int) -> list[np.ndarray]:
        """The bases take turns of two sweeps. With links, a step is [is main, sweeps]."""
        runs = [2] * (sweeps // 2 - 1) + [min(sweeps, 2 + sweeps % 2)]
        turns = "".join(INFORMING * min(run, 2) + MAIN * run for run in runs)
        if not self._is_linked:
            return self._network.schedule(turns)
        return [
            np.array([letter == MAIN, len(list(run))]) for letter, run in itertools.groupby(turns)
        ]

    def propagate(self, schedule: list[np.ndarray], charges: np.ndarray, work: Workspace) -> None:
        network, state = self._network, work.scratch
        checks.start_checks(network.priors, state)
        if self._is_linked:
            self._take_turns(schedule, charges, work)
        else:
            if len(self.varied):
                state[network.mechanism_rows[self.varied]] = self.varied_odds(work)
            network.run(schedule, charges, state, is_damped=True)
        project(*self._projection, state, work.beliefs)

    def _take_turns(self, turns: list[np.ndarray], charges: np.ndarray, work: Workspace) -> None:
        supports, state = work.arena, work.scratch
        supports[: self.arena_rows] = narrow(1)
        for number, (is_main, sweeps) in enumerate(turns):
            letter = MAIN if is_main else INFORMING
            if number:
                links.read_links(
                    self._parts[letter], self._part_odds, *self._links, supports, state
                )
            self._network.run(
                [self._network.detectors[letter]] * sweeps, charges, state, is_damped=True
            )
            if number < len(turns) - 1:
                links.write_supports(self._parts[letter], self._part_odds, supports, state)


def _projection(
    graph: Graph, colouring: Colouring, network: CheckNetwork, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The wires of the sectors with observables come first, and no others are read."""
    uses = colouring.part_wires[:, : len(observed)].T.tocsr().tocoo()
    detectors = colouring.part_detectors
    rows = sparse.csr_array(
        (network.end_rows, detectors.indices, detectors.indptr), detectors.shape
    )
    u, v = (observed[uses.row] % colouring.stride).T
    # A seam can join the two copies of one detector, whose message is there only once.
    at_v = np.where(u == v, network.silent_row, rows[uses.col, v])
    return offsets(uses.row, len(observed)), table(
        network.part_rows[uses.col], rows[uses.col, u], at_v
    )
