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
    if uses_correlations and effort.uses_class_bp:
        distrusts_plain_bp = effort.plain_vote < 1 and graph.has_informing_sectors
        if grids > 2:
            before_grids = BeforeGrids.BOTH_CLASSES
        elif distrusts_plain_bp and not choices.is_ensemble:
            before_grids = BeforeGrids.ONE_EXCHANGE

    searched_doubt = None
    chooses_freely = choices.is_ensemble and uses_correlations and choices.layouts is None
    if effort.searched_doubt and chooses_freely and _suits_a_beam(graph, varies):
        searched_doubt = _at(graph.width, effort.searched_doubt)

    has_both_classes = before_grids is BeforeGrids.BOTH_CLASSES
    return TensorRG(
        grids=grids,
        enough_evidence=enough_evidence,
        before_grids=before_grids,
        plain_vote=effort.plain_vote if has_both_classes else 1,
        sums_near_ties=may_sum and has_both_classes,
        searched_doubt=searched_doubt,
    )


def _fits(effort: RGEffort, graph: GraphFacts) -> bool:
    if graph.has_heralds and not effort.allows_heralds:
        return False
    return graph.noise < effort.max_noise and graph.width >= effort.min_width


def _suits_a_beam(graph: GraphFacts, varies: bool) -> bool:
    is_plain = graph.is_plain_planar and not (graph.misfits or varies)
    return is_plain and graph.width <= tuning.WIDEST_SEARCHED_GRAPH


def _at(width: int, table: ByWidth) -> float:
    return float(np.interp(width, list(table), list(table.values())))
