"""Corrections for a shot in a given logical class, as errors or as edges, by BP synthesis."""

from __future__ import annotations

import numpy as np
import stim
from scipy import sparse

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import Workspace, WorkspaceSize
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.synthesis.elimination import Impossible
from stim_rg.methods.synthesis.evidence import gather_evidence
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.shots import Synthesizer
from stim_rg.model.bases import split_into_bases
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.graph import view_as_graph
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import NO_ERRORS, bit_matrix, merge, read_mechanisms
from stim_rg.model.sets import parity_matrix
from stim_rg.model.tokens import read_tokens
from stim_rg.model.varying import Varying
from stim_rg.tuning.model import NEARLY_HALF
from stim_rg.tuning.synthesis import FOR_CORRECTIONS

_LIKELIEST = 0.3
"""Probabilities are lowered to this, so that a correction has no cycles of errors that are free."""
_NO_CORRECTION = (
    "No set of the model's errors gives these detection events and the predicted observables. "
    "Check that the shot comes from this model."
)


class ErrorCorrections:
    """Finds corrections that consist of the `error` instructions of the flattened model."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        tokens, self._heralds = split_off_heralds(read_tokens(dem))
        self.coordinates = tokens.coordinates
        self.targets = tokens.rows()[0]
        self._is_usual = tokens.probability > 0.5
        self._usual_targets = self._is_usual.astype(int) @ self.targets % 2 == 1
        probabilities = np.minimum(tokens.probability, 1 - tokens.probability)
        varied = self._heralds.errors if self._heralds else NO_ERRORS
        self._solver = _Solver(self.targets, probabilities, len(self.coordinates), varied)

    def errors(self, fired: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        wanted = np.append(fired, prediction == 1) ^ self._usual_targets
        probabilities = np.zeros(0)
        if heralds := self._heralds:
            probabilities = np.minimum(heralds.probability, 0.5) * fired[heralds.herald_of]
            wanted[heralds.detectors] = False
        errors, is_in_class = self._solver.solve(wanted, probabilities)
        if not is_in_class:
            raise ValueError(_NO_CORRECTION)
        chosen = self._is_usual.copy()
        chosen[errors] ^= True
        return np.flatnonzero(chosen)


class EdgeCorrections:
    """Finds corrections that consist of the edges of the model's decoding graph."""

    def __init__(self, dem: stim.DetectorErrorModel) -> None:
        # Likely errors are declared to vary, so that they keep their edges and none is taken as
        # certain.
        tokens, self._heralds = split_off_heralds(read_tokens(dem))
        tokens = tokens.apart()
        likely = np.flatnonzero(tokens.probability >= NEARLY_HALF)
        try:
            graph = view_as_graph(read_mechanisms(tokens, likely), keeps_all_edges=True).graph
        except NotGraphlike as reason:
            raise ValueError(
                f"No edges can explain its shots: {reason} Use decode_to_errors."
            ) from None
        self.graph = graph
        self._is_usual = np.zeros(len(graph.ends), bool)
        if graph.varying:
            rows, columns = graph.varied_rows()
            counts = ((tokens.probability[likely] > 0.5) @ graph.varying.members)[columns]
            self._is_usual = counts @ graph.mechanism_edges[rows] % 2 == 1
        flips = bit_matrix(graph.edge_observables())
        flips.resize(len(graph.ends), tokens.observables)
        targets = sparse.hstack([graph.edge_detectors(), flips], format="csr")
        self._usual_targets = self._is_usual.astype(int) @ targets % 2 == 1
        probabilities = np.zeros(len(graph.ends))
        for sector in graph.sectors:
            probabilities[sector.edges] = sector.probability
        self._solver = _Solver(targets, probabilities, graph.num_detectors, NO_ERRORS)

    def edges(self, fired: np.ndarray, prediction: np.ndarray) -> np.ndarray:
        """Return whether each edge is in the correction. Errors without detectors are ignored."""
        wanted = np.append(fired, prediction == 1) ^ self._usual_targets
        if self._heralds:
            wanted[self._heralds.detectors] = False
        flipped = self._is_usual.copy()
        flipped[self._solver.solve(wanted, np.zeros(0))[0]] ^= True
        return flipped


class _Solver:
    """Finds a likely set of rows whose sum has given detectors and observables."""

    def __init__(
        self,
        targets: sparse.csr_array,
        probabilities: np.ndarray,
        detectors: int,
        varied: np.ndarray,
    ) -> None:
        """Prepare the search. The probabilities of the `varied` rows come with each shot."""
        self._rows = len(probabilities)
        self._detectors = detectors
        self._varied = varied
        targets, probabilities, count = _with_detectors(targets, probabilities, detectors)
        mechanisms, self._mechanism_of = merge(targets, probabilities, count)
        self._plan = None
        self._pool = ThreadPool(1, WorkspaceSize())
        self._varying = Varying(varied, probabilities, targets, self._mechanism_of, None)
        if len(mechanisms):
            np.minimum(mechanisms.probability, _LIKELIEST, out=mechanisms.probability)
            bases = split_into_bases(mechanisms)
            bp = DampedBP(mechanisms, bases, np.arange(count), self._varying, None)
            self._plan = SynthesisPlan(bp, np.ones(len(bases.components), bool))
        self._steady = probabilities.copy()
        self._steady[varied] = 0
        self._likeliest = np.zeros(len(mechanisms) + 1, np.int64)
        """Each mechanism has its likeliest row here. The last entry stands for no mechanism."""
        order = np.argsort(self._steady, kind="stable")
        self._likeliest[self._mechanism_of[order]] = order

    def solve(self, wanted: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return rows that flip the wanted detectors, and whether the observables fit too."""
        fired = wanted[: self._detectors]
        flips = wanted[self._detectors :]
        plan = self._plan
        if not wanted.any() or (plan is None and not fired.any()):
            return NO_ERRORS, not flips.any()
        if plan is None or (fired & ~plan.is_used[: len(fired)]).any():
            raise ValueError(_NO_CORRECTION)
        syndromes = np.zeros(len(plan.is_used), np.uint16)
        syndromes[: len(fired)] = fired
        found = []

        def correct(_: int, work: Workspace) -> None:
            if len(probabilities):
                work.load_probabilities(self._varying.merged(probabilities[None]), 0)
            (evidence,) = gather_evidence(plan, syndromes, [0], work)
            synthesizer = work.own(self._allocate)
            found.append(synthesizer.correct(evidence, FOR_CORRECTIONS, flips[plan.observables]))

        try:
            self._pool.for_each_block(1, correct)
        except Impossible:
            raise ValueError(_NO_CORRECTION) from None
        mechanisms, is_in_class = found[0]
        rows = self._likeliest_rows(probabilities)[mechanisms]
        is_out_of_reach = flips.sum() > flips[plan.observables].sum()
        return rows[rows < self._rows], is_in_class and not is_out_of_reach

    def _likeliest_rows(self, probabilities: np.ndarray) -> np.ndarray:
        if not len(probabilities):
            return self._likeliest
        order = np.argsort(probabilities, kind="stable")
        rows = self._varied[order]
        likeliest = self._likeliest.copy()
        rows = rows[probabilities[order] > self._steady[likeliest[self._mechanism_of[rows]]]]
        likeliest[self._mechanism_of[rows]] = rows
        return likeliest

    def _allocate(self) -> Synthesizer:
        assert self._plan
        return Synthesizer(self._plan)


def _with_detectors(
    targets: sparse.csr_array, probabilities: np.ndarray, detectors: int
) -> tuple[sparse.csr_array, np.ndarray, int]:
    """Give each row that has only observables a new detector, which a new row flips for free.

    Return the new targets, the new probabilities and the new number of detectors.
    """
    seen = targets[:, :detectors]
    flips = targets[:, detectors:]
    unseen = np.flatnonzero((np.diff(seen.indptr) == 0) & (np.diff(flips.indptr) > 0))
    count = len(unseen)
    rows = np.append(unseen, len(probabilities) + np.arange(count))
    height = len(probabilities) + count
    new = parity_matrix(rows, np.tile(np.arange(count), 2), height, count)
    seen.resize(height, detectors)
    flips.resize(height, flips.shape[1])
    targets = sparse.hstack([seen, new, flips], format="csr")
    return targets, np.append(probabilities, np.full(count, 0.5)), detectors + count
