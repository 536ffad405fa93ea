"""The sentences in which `stim-rg inspect` describes a route."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stim_rg.pipeline.policy.assembly import RoutedEngine
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.choosing import choose_route
from stim_rg.pipeline.policy.facts import Facts
from stim_rg.pipeline.policy.route import BPKind, RGSettings, Route
from stim_rg.tuning.route import MOST_OPEN_FAULTS

_BP_NAMES = {
    BPKind.ON_EDGES: "BP on the edges",
    BPKind.ON_ERRORS: "BP on the errors, since likely ones flip several edges",
    BPKind.OF_COLOUR_CODE: "BP on the colour code's errors",
}


def describe_route(engine: RoutedEngine, choices: Choices) -> Iterator[str]:
    """Yield sentences that describe the route, in the order in which a shot takes it."""
    route = engine.route
    facts = engine.survey.facts()
    yield from _model_sentences(facts, engine.survey.why_not_graphlike)
    if route.matching:
        yield "Matching decodes a shot if it can prove that no other logical class comes close."
    if engine.why_no_matching:
        yield f"Matching is left out, since {engine.why_no_matching}."
    if facts.graph:
        yield from _graph_sentences(route)
    if facts.hypergraph:
        yield from _hypergraph_sentences(route, facts.hypergraph.open_faults)
    if route.trellis and route.trellis.checks_predictions:
        yield "A trellis of logical errors checks the hard shots for a class that was missed."
    yield from _argument_sentences(route, facts, choices)


def _model_sentences(facts: Facts, why_not_graphlike: str) -> Iterator[str]:
    graph = facts.graph
    if why_not_graphlike:
        yield f"The model is not graphlike: {why_not_graphlike}"
    if graph and graph.is_colour_code:
        yield "The model is a colour code without boundaries, and becomes its restricted lattices."
    if graph and graph.lattices:
        yield (
            f"The lattice has distance {graph.distance}, and on average {graph.noise:.2g} of a "
            "detector's edges flip."
        )


def _graph_sentences(route: Route) -> Iterator[str]:
    if route.beam_search and route.rg:
        yield "A beam search decodes the shots whose gap is large once correlations count."
    elif route.beam_search:
        yield (
            "The code is narrow and its noise is low, so a beam search sums the likely "
            "corrections. It is about as accurate as the RG here."
        )
    if route.graph_bp and route.sweeps:
        yield f"Shots get {route.sweeps} sweeps of {_BP_NAMES[route.graph_bp]}."
    if route.union_find:
        yield "Union-find decodes the graphs that are not 3D lattices."
    if route.rg:
        yield _rg_sentence(route.rg)
    if route.refines_near_ties:
        yield "In a near tie, a beam search sums the corrections around the nearest logical error."


def _rg_sentence(rg: RGSettings) -> str:
    if rg.grids == 1:
        return "The tensor RG runs on one grid."
    if rg.enough_evidence == math.inf:
        return f"The tensor RG averages {rg.grids} shifted grids."
    return f"The tensor RG runs on up to {rg.grids} shifted grids, while a shot's gap is small."


def _hypergraph_sentences(route: Route, open_faults: float) -> Iterator[str]:
    yield (
        f"On average {open_faults:.2g} faults cross a cut through the model, and a beam search "
        f"suits up to {MOST_OPEN_FAULTS}."
    )
    synthesis = "BP synthesis, which improves one correction in linear time at any width."
    if route.first_basis:
        yield "A quick beam search on one basis decodes the shots whose gap is large."
    if route.beam_search:
        yield "After BP, a beam search sums the likely corrections, and widens for hard shots."
        yield f"A shot that overfills the beam goes to {synthesis}"
    else:
        yield f"Every shot goes to {synthesis}"


def _argument_sentences(route: Route, facts: Facts, choices: Choices) -> Iterator[str]:
    if choices.layouts is not None and not route.rg:
        yield "`layouts` has no effect, since nothing goes to the RG."
    if route.rg and not choose_route(facts, Choices(choices.preset)).rg:
        yield "Without `layouts` and `bp_sweeps`, a beam search would take the place of the RG."
