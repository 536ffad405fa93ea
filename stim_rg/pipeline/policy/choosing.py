"""The choice of a route, as a pure function of a model's facts and the user's arguments."""

from __future__ import annotations

from dataclasses import replace

from stim_rg.methods.trellis.stage import Duties
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.facts import Facts, GraphFacts, HypergraphFacts
from stim_rg.pipeline.policy.rg_effort import choose_rg_settings
from stim_rg.pipeline.policy.route import BPKind, Route
from stim_rg.tuning import beam_search, bp, synthesis, trellis
from stim_rg.tuning import route as tuning


def choose_route(facts: Facts, choices: Choices) -> Route:
    if facts.hypergraph:
        route = hypergraph_route(facts.hypergraph, choices)
        if route.beam_search and facts.hypergraph.one_basis_suffices and not facts.varies:
            route = replace(route, first_basis=True)
    elif not facts.graph:
        return Route()
    else:
        route = _graph_route(facts.graph, facts.varies, choices)
    if facts.has_observables:
        is_low_noise = facts.noise < trellis.MOST_NOISE_FOR_CHECKS
        changes_classes = is_low_noise and choices.is_ensemble
        duties = Duties(
            gives_small_gaps=is_low_noise,
            # A wide model at high noise has too many close classes for one correction to show.
            replaces_bounds=is_low_noise or route.beam_search is not None,
            changes_classes=changes_classes,
            checks_predictions=changes_classes and _is_check_worthwhile(facts, route),
            # Checking the shots with many detection events prevents up to a fifth of the RG's
            # mistakes, but under 2% of those of the other methods.
            checks_many_events=route.rg is not None,
        )
        route = replace(route, trellis=duties)
    return route


def _is_check_worthwhile(facts: Facts, route: Route) -> bool:
    """Return whether the trellis should guard the distance, which takes much time on a graph.

    A noisy code seldom fails on few faults, and a tiny one has all of its errors summed anyway.
    """
    if facts.graph is None:
        return True
    return facts.noise < tuning.LOW_NOISE and route.beam_search is not beam_search.FOR_TINY_GRAPHS


def _suits_beam_search(graph: GraphFacts, varies: bool) -> bool:
    """Return whether a typical shot has few enough likely corrections for a beam search."""
    is_plain = not (varies or graph.non_lattices or graph.is_colour_code or graph.has_likely_joints)
    return is_plain and graph.is_correlated and graph.noise < tuning.LOW_NOISE


def hypergraph_route(facts: HypergraphFacts, choices: Choices) -> Route:
    schedule = beam_search.FOR_HYPERGRAPHS
    efforts = synthesis.THOROUGH
    if not choices.is_ensemble:
        schedule = replace(schedule, passes=schedule.passes[:-1])
        efforts = synthesis.SynthesisEfforts(synthesis.QUICK, synthesis.QUICK)
    return Route(beam_search=schedule if facts.fits_a_beam else None, synthesis=efforts)


def _graph_route(graph: GraphFacts, varies: bool, choices: Choices) -> Route:
    route = Route(
        # Matching knows neither a shot's own probabilities, nor edges that only flip together.
        matching=not (varies or graph.is_colour_code),
        # A torus has more logical errors, and heralds can overturn a wide margin.
        matching_relief=choices.is_ensemble and graph.is_plain_planar,
    )
    asks_for_rg = choices.layouts is not None or choices.bp_sweeps is not None
    if choices.is_ensemble and not asks_for_rg and _suits_beam_search(graph, varies):
        if graph.detectors <= tuning.TINY_GRAPH_DETECTORS:
            return replace(route, beam_search=beam_search.FOR_TINY_GRAPHS)
        if graph.cross_section <= tuning.NARROW_GRAPH_DETECTORS:
            return replace(route, beam_search=beam_search.FOR_GRAPHS)
        if graph.distance <= tuning.LARGEST_SEARCHED_DISTANCE and graph.is_plain_planar:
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
    rg = choose_rg_settings(graph, choices) if graph.lattices else None
    rg_has_ties = rg is not None and rg.near_tie_gap > 0
    return replace(
        route,
        graph_bp=kind,
        sweeps=sweeps if choices.bp_sweeps is None else choices.bp_sweeps,
        union_find=graph.non_lattices > 0,
        rg=rg,
        refines_near_ties=rg_has_ties or (graph.non_lattices > 0 and choices.is_ensemble),
    )
