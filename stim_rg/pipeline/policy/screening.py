"""Building the stage that decodes the easy shots of a model with hyperedges from one basis."""

from __future__ import annotations

import functools

import numpy as np

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.beam_search.plan import BeamPlan
from stim_rg.methods.beam_search.stage import BeamSearch
from stim_rg.methods.predictions import Predictions
from stim_rg.model.mechanisms import Model
from stim_rg.model.trials import trial_shots
from stim_rg.pipeline.policy.survey import HypergraphSurvey
from stim_rg.tuning import beam_search as tuning

_TRIAL_SHOTS = 128
_MOST_LEFT = 0.35
"""The stage is only worth its time if it leaves at most this share of the shots."""


def first_basis_stages(
    model: Model, survey: HypergraphSurvey, pool: ThreadPool
) -> tuple[BeamSearch, ...]:
    """Return the stage if it saves time on seeded trial shots, and otherwise none."""
    schedule = tuning.ON_FIRST_BASIS
    bp = survey.bp.on_first_basis(schedule.bp_sweeps)
    build_plan = functools.partial(BeamPlan, bp, survey.is_observed, schedule.most_states)
    stage = BeamSearch(build_plan, schedule, pool)
    shots = trial_shots(bp.mechanisms, fewest=_TRIAL_SHOTS // 4, most=_TRIAL_SHOTS)
    batch = Batch(shots, Output.PREDICTIONS, Predictions(len(shots), model.fixed_observables))
    left = stage.decode(batch, np.arange(len(shots)))
    return (stage,) if len(left) <= _MOST_LEFT * len(shots) else ()
