"""A route in a user's words."""

from __future__ import annotations

import math
from collections.abc import Iterator

from stim_rg.policy.assembly import RoutedEngine
from stim_rg.policy.choices import Choices
from stim_rg.policy.choosing import choose_route
from stim_rg.policy.facts import Facts
from stim_rg.policy.route import BeforeGrids, BPKind, PapersCells, Route, TensorRG
from stim_rg.tuning.route import MOST_OPEN_FAULTS

_BP_NAMES = {
    BPKind.ON_EDGES: "BP on the edges",
    BPKind.ON_ERRORS: "BP on the errors, since likely ones flip several edges",
    BPKind.OF_COLOUR_CODE: "BP on the colour code's errors",
}


def describe_route(engine: RoutedEngine, choices: Choices) -> Iterator[str]:
    """Sentences, in the order of a shot's way."""
    route = engine.route
    facts = engine.survey.facts()
    yield from _model_sentences(facts, engine.survey.why_no_graph)
    if engine.survey.tiny_pieces:
        yield "Pieces of a few detectors are decoded exactly, from tables."
    if route.recall:
        yield "Shots have few faults, so one that came before gets its stored answer."
    if route.matching:
        yield "Matching settles a shot if it can prove that no other logical class comes close."
    if engine.why_no_matching:
        yield f"Matching is left out, since {engine.why_no_matching}."
    if facts.graph:
        yield from _graph_sentences(route)
    if facts.hypergraph:
        yield from _hypergraph_sentences(route, facts.hypergraph.open_faults)
    if route.trellis and route.trellis.checks_predictions:
        yield "A trellis of logical errors checks the hard shots for a class that was missed."
    yield from _argument_sentences(route, facts, choices)


def _model_sentences(facts: Facts, why_no_graph: str) -> Iterator[str]:
    graph = facts.graph
    if why_no_graph:
        yield f"The model is no graph: {why_no_graph}"
    if graph and graph.is_colour_code:
        yield "The model is a colour code without boundaries, and becomes its restricted lattices."
    if graph and graph.lattices:
        yield (
            f"A logical error crosses {graph.width} planes of the lattice, and on average "
            f"{graph.noise:.2g} of a detector's edges flip."
        )


def _graph_sentences(route: Route) -> Iterator[str]:
    if route.beam_search and route.rg:
        yield "A beam search settles the shots that correlations leave in no doubt."
    elif route.beam_search:
        yield (
            "The code is narrow and its noise is low, so a beam search sums the likely "
            "explanations. It is as accurate as the RG here, and faster."
        )
    skips_bp = isinstance(route.rg, PapersCells) and not route.rg.uses_bp
    if route.graph_bp and route.sweeps and not skips_bp:
        yield f"Shots get {route.sweeps} sweeps of {_BP_NAMES[route.graph_bp]}."
    if route.union_find:
        yield "Union-find decodes the graphs that are no 3D lattices."
    if route.mends_ties:
        yield "Its near ties are weighed again, by a beam search around the nearest logical error."
    if isinstance(route.rg, PapersCells):
        yield "The RG runs on the paper's cells."
    if isinstance(route.rg, TensorRG):
        yield from _tensor_sentences(route.rg)


def _tensor_sentences(rg: TensorRG) -> Iterator[str]:
    if rg.grids == 1:
        yield "The tensor RG runs on one grid."
    elif rg.enough_evidence == math.inf:
        yield f"The tensor RG averages {rg.grids} shifted grids."
    else:
        yield f"The tensor RG runs on up to {rg.grids} shifted grids, while a shot is in doubt."
    if rg.before_grids is BeforeGrids.ONE_EXCHANGE:
        yield "At this low noise, BP on the errors takes the place of that BP."
    if rg.before_grids is BeforeGrids.BOTH_CLASSES:
        yield "For the later grids, BP runs again in each of the two likeliest logical classes."
    if rg.sums_near_ties:
        yield "A beam search sums the explanations of a near tie, which refines the RG's odds."
    if rg.searched_doubt:
        yield f"A beam search takes the shots that the RG gives under {1 - rg.searched_doubt:.0%}."


def _hypergraph_sentences(route: Route, open_faults: float) -> Iterator[str]:
    yield (
        f"On average {open_faults:.2g} faults cross a cut through the model, and a beam search "
        f"suits up to {MOST_OPEN_FAULTS}."
    )
    mending = "mending: BP guesses improve one correction, in time that is linear at any width."
    if route.beam_search:
        yield "After BP, a beam search sums the likely explanations, with wider beams in a doubt."
        yield f"A shot that overfills the beam goes to {mending}"
    else:
        yield f"Every shot goes to {mending}"


def _argument_sentences(route: Route, facts: Facts, choices: Choices) -> Iterator[str]:
    if choices.layouts is not None and not route.rg:
        yield "`layouts` has no effect, since nothing goes to the RG."
    if route.rg and not choose_route(facts, Choices(choices.preset)).rg:
        yield "Without `layouts` and `bp_sweeps`, a beam search would take the place of the RG."
