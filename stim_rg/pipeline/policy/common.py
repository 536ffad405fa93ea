"""What the paper's decoder and the general one share: the first stages, and the engine's type."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from stim_rg.kernels.compiler.values import LANES
from stim_rg.kernels.runtime.forks import lazy
from stim_rg.methods.exact.cache import Cache
from stim_rg.methods.exact.gauge import GaugeFixing
from stim_rg.methods.exact.parity import ParityCheck
from stim_rg.methods.exact.support import KnownSupport
from stim_rg.methods.exact.table import ExactTable
from stim_rg.methods.rg.stage import Renormalization
from stim_rg.model.mechanisms import Mechanisms
from stim_rg.pipeline.engine import Engine, Stage
from stim_rg.pipeline.policy.survey import Survey
from stim_rg.tuning.route import FAULTS_WITH_REPEATS

_BATCH_SHOTS = 16384
_BATCH_BYTES = 2**24


@dataclass(frozen=True, kw_only=True)
class PlannedEngine(Engine):
    """An engine, together with what planning has found out about its model."""

    survey: Survey
    rg: Renormalization | None
    """If any lattice goes to the RG, `stim-rg show` reads its levels from here."""
    threads: int
    thread_bytes: int
    """This is the size of each thread's workspace."""

    @lazy
    def batch_size(self) -> int:
        """Return the most shots that the engine should be given at once."""
        shot_bytes = self.model.num_detectors // 8 + 64 * self.model.num_observables + 1
        if self.model.varying:
            shot_bytes += 8 * len(self.model.varying.errors)
        limits = [table.shots_at_once for table in self.stages_of(ExactTable)]
        shots = min(_BATCH_SHOTS, _BATCH_BYTES // shot_bytes, *limits)
        return LANES * max(shots // LANES, self.threads)


def exact_stages(survey: Survey, more_submodels: Sequence[Mechanisms] = ()) -> tuple[Stage, ...]:
    """Return the stages that precede every approximate method, since they are exact and cheap.

    `more_submodels` are tiny components from outside the model, which also get a table each.
    """
    model = survey.model
    stages: list[Stage] = []
    shots_repeat = model.mechanisms.probability.sum() < FAULTS_WITH_REPEATS and not model.varying
    if shots_repeat and (survey.graph or survey.hypergraph):
        stages.append(Cache())
    if model.gauge:
        stages.append(GaugeFixing(model.gauge, model.num_detectors))
    if KnownSupport.applies_to(model):
        stages.append(KnownSupport(model))
    stages += [
        ExactTable(submodel, model.varying)
        for submodel in (*more_submodels, *survey.tiny_submodels)
    ]
    if survey.even_sets.nnz:
        stages.append(ParityCheck(survey.even_sets))
    return tuple(stages)
