"""The part of a route that says how much work the tensor RG gives a shot."""

from __future__ import annotations

import math

import numpy as np

from stim_rg.policy.choices import Choices
from stim_rg.policy.facts import GraphFacts
from stim_rg.policy.route import BeforeGrids, TensorRG
from stim_rg.tuning import route as tuning
from stim_rg.tuning.route import ByWidth, RGEffort


def choose_tensor_rg(graph: GraphFacts, varies: bool, choices: Choices) -> TensorRG:
    effort = next(each for each in tuning.RG_EFFORTS if _fits(each, graph))
    # A given number of sweeps means that one BP, and no other kinds.
    uses_correlations = (
        graph.is_correlated and not graph.is_colour_code and choices.bp_sweeps is None
    )
    may_sum = choices.is_ensemble and uses_correlations and effort.sums_near_ties

    if choices.layouts is not None:
        grids = choices.layouts
    elif not choices.is_ensemble:
        grids = 1
    elif may_sum:
        grids = tuning.GRIDS_BEFORE_NEAR_TIES
    else:
        grids = effort.most_grids

    enough_evidence = math.inf
    if choices.is_ensemble:
        enough_evidence = _at(graph.width, effort.enough_evidence)
        if uses_correlations:
            enough_evidence *= effort.correlated_share
        if graph.is_plain_planar:
            enough_evidence *= _at(graph.width, effort.planar_share)

    before_grids = BeforeGrids.PLAIN
    if uses_correlations and effort.uses_class_bp and grids > 2:
        before_grids = BeforeGrids.BOTH_CLASSES
    elif uses_correlations and not choices.is_ensemble and _is_very_quiet_and_wide(graph):
        before_grids = BeforeGrids.ONE_EXCHANGE

    searched_doubt = None
    chooses_freely = choices.is_ensemble and uses_correlations and choices.layouts is None
    if effort.searched_doubt and chooses_freely and _suits_a_beam(graph, varies):
        searched_doubt = _at(graph.width, effort.searched_doubt)

    return TensorRG(
        grids=grids,
        enough_evidence=enough_evidence,
        before_grids=before_grids,
        sums_near_ties=may_sum and before_grids is BeforeGrids.BOTH_CLASSES,
        searched_doubt=searched_doubt,
    )


def _fits(effort: RGEffort, graph: GraphFacts) -> bool:
    if graph.has_heralds and not effort.allows_heralds:
        return False
    return effort.min_noise <= graph.noise < effort.max_noise and graph.width >= effort.min_width


def _is_very_quiet_and_wide(graph: GraphFacts) -> bool:
    is_quiet = graph.noise < tuning.EXCHANGE_NOISE
    return is_quiet and graph.width >= tuning.EXCHANGE_WIDTH and graph.has_informing_sectors


def _suits_a_beam(graph: GraphFacts, varies: bool) -> bool:
    is_plain = graph.is_plain_planar and not (graph.misfits or varies)
    return is_plain and graph.width <= tuning.WIDEST_SEARCHED_GRAPH


def _at(width: int, table: ByWidth) -> float:
    return float(np.interp(width, *np.transpose(table)))
