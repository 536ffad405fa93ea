"""Choosing how much work the tensor RG gives a shot."""

from __future__ import annotations

import numpy as np

from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.facts import GraphFacts
from stim_rg.pipeline.policy.route import RGSettings
from stim_rg.tuning import route as tuning
from stim_rg.tuning.route import ByDistance, RGEffort


def choose_rg_settings(graph: GraphFacts, choices: Choices) -> RGSettings:
    if not choices.is_ensemble:
        return RGSettings(grids=choices.layouts or 1)
    effort = next(each for each in tuning.RG_EFFORTS if _fits(each, graph))
    # A caller who sets the sweeps asks for that one BP, and for nothing after the RG.
    has_near_ties = graph.is_correlated and not graph.is_colour_code and choices.bp_sweeps is None
    return RGSettings(
        grids=choices.layouts or tuning.MOST_GRIDS,
        enough_evidence=_enough_evidence(effort, graph),
        enough_if_noisy=_enough_evidence(tuning.RG_EFFORTS[-1], graph),
        near_tie_gap=_at(graph.distance, effort.near_tie_gap) if has_near_ties else 0,
    )


def _enough_evidence(effort: RGEffort, graph: GraphFacts) -> float:
    share = _at(graph.distance, effort.planar_share) if graph.is_plain_planar else 1
    return share * _at(graph.distance, effort.enough_evidence)


def _fits(effort: RGEffort, graph: GraphFacts) -> bool:
    if effort.needs_torus and graph.is_plain_planar:
        return False
    return graph.noise < effort.max_noise and graph.distance >= effort.min_distance


def _at(distance: int, table: ByDistance) -> float:
    return float(np.interp(distance, *np.transpose(table)))
