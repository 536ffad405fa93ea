"""The one choice of a route, as a pure function of a model's facts and the user's arguments."""

from __future__ import annotations

from dataclasses import replace

from stim_rg.methods.trellis.stage import Duties
from stim_rg.policy.choices import CELL_PRESETS, PLANAR_PRESET, Choices
from stim_rg.policy.facts import Facts, GraphFacts, HypergraphFacts
from stim_rg.policy.rg_effort import choose_tensor_rg
from stim_rg.policy.route import BPKind, PapersCells, Route
from stim_rg.tuning import beam_search, bp, mending, trellis
from stim_rg.tuning import route as tuning


def choose_route(facts: Facts, choices: Choices) -> Route:
    if facts.hypergraph:
        route = hypergraph_route(facts.hypergraph, choices)
    elif not facts.graph:
        return Route()
    elif choices.is_papers:
        route = _papers_route(facts.graph, facts.varies, choices)
    else:
        route = _graph_route(facts.graph, facts.varies, choices)
    if not choices.is_papers and facts.has_observables:
        is_low_noise = facts.noise < trellis.MOST_NOISE_FOR_CHECKS
        duties = Duties(
            judges_near_ties=is_low_noise,
            # A wide model at high noise has too many close classes for one correction to show.
            replaces_bounds=is_low_noise or route.beam_search is not None,
            checks_predictions=is_low_noise and choices.is_ensemble,
        )
        route = replace(route, trellis=duties)
    shots_repeat = facts.faults_per_shot < tuning.FAULTS_WITH_REPEATS and not facts.varies
    return replace(route, recall=shots_repeat)


def _is_plain_and_quiet(graph: GraphFacts, varies: bool) -> bool:
    """Whether a shot has few enough likely explanations for a beam search."""
    is_plain = not (varies or graph.misfits or graph.is_colour_code or graph.has_likely_joints)
    return is_plain and graph.is_correlated and graph.noise < tuning.NARROW_GRAPH_NOISE


def hypergraph_route(facts: HypergraphFacts, choices: Choices) -> Route:
    ladder = beam_search.THOROUGH if choices.is_ensemble else beam_search.QUICK
    return Route(
        beam_search=ladder if facts.fits_a_beam else None,
        mending=mending.THOROUGH if choices.is_ensemble else mending.QUICK,
    )


def _graph_route(graph: GraphFacts, varies: bool, choices: Choices) -> Route:
    route = Route(
        # Matching knows neither a shot's own probabilities, nor edges that only flip together.
        matching=not (varies or graph.is_colour_code),
        # A torus has more rivals, and heralds can overturn a wide margin.
        matching_relief=choices.is_ensemble and graph.is_plain_planar,
    )
    asks_for_rg = choices.layouts is not None or choices.bp_sweeps is not None
    if choices.is_ensemble and not asks_for_rg and _is_plain_and_quiet(graph, varies):
        if graph.detectors <= tuning.TINY_GRAPH_DETECTORS:
            return replace(route, beam_search=beam_search.FOR_TINY_GRAPHS)
        if graph.cross_section <= tuning.NARROW_GRAPH_DETECTORS:
            return replace(route, beam_search=beam_search.FOR_GRAPHS)
        if graph.width <= tuning.WIDEST_SEARCHED_GRAPH and graph.is_plain_planar:
            route = replace(route, beam_search=beam_search.BEFORE_THE_RG)

    if graph.is_colour_code:
        kind = BPKind.OF_COLOUR_CODE
        sweeps = bp.TENSOR_SWEEPS
    elif graph.has_likely_joints:
        kind = BPKind.ON_ERRORS
        sweeps = bp.THOROUGH_SWEEPS
    else:
        kind = BPKind.ON_EDGES
        sweeps = bp.TENSOR_SWEEPS if graph.lattices else bp.THOROUGH_SWEEPS
    return replace(
        route,
        graph_bp=kind,
        sweeps=sweeps if choices.bp_sweeps is None else choices.bp_sweeps,
        union_find=graph.misfits > 0,
        mends_ties=graph.misfits > 0 and choices.is_ensemble,
        rg=choose_tensor_rg(graph, varies, choices) if graph.lattices else None,
    )


def _papers_route(graph: GraphFacts, varies: bool, choices: Choices) -> Route:
    is_planar = choices.preset == PLANAR_PRESET
    if varies and graph.has_likely_joints:
        kind = BPKind.ON_ERRORS
        sweeps = bp.THOROUGH_SWEEPS
    else:
        kind = BPKind.ON_EDGES
        sweeps = bp.PLANAR_CELL_SWEEPS if is_planar else bp.CELL_SWEEPS
    uses_bp = is_planar or graph.is_correlated or graph.has_varying_edges
    if choices.bp_sweeps is not None:
        sweeps = choices.bp_sweeps
        uses_bp = sweeps > 0
    cells = PapersCells(
        # With one type of error, the 2D cell is the 2x2x1 cell on a single plane.
        axes_per_cell=CELL_PRESETS.get(choices.preset, 2),
        is_planar=is_planar,
        uses_bp=uses_bp,
        axis_order=choices.axis_order,
    )
    return Route(graph_bp=kind, sweeps=sweeps, rg=cells)
