"""Measuring a model: whether it is a graph, which sectors are lattices, and how wide it is."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.bp.damped import DampedBP
from stim_rg.bp.errors import has_likely_joints
from stim_rg.layout.fit import graph_misfit
from stim_rg.layout.placed import PlacedSector, place_sector
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.methods.colour.graph import ColourGraph, looks_like_colour_code, view_as_lattices
from stim_rg.methods.mending.plan import MendingPlan
from stim_rg.methods.mending.reach import Reach
from stim_rg.model.edges import NoGraph
from stim_rg.model.graph import Graph, GraphView, Sector, view_as_graph
from stim_rg.model.grounding import observed_parts
from stim_rg.model.mechanisms import Mechanisms, Model, Varying, noise_of
from stim_rg.model.pieces import split_pieces
from stim_rg.model.sets import flipped_detectors
from stim_rg.model.sides import split_into_sides
from stim_rg.model.strain import find_strain
from stim_rg.policy.choices import Choices
from stim_rg.policy.facts import Facts, GraphFacts, HypergraphFacts


@dataclass(frozen=True)
class GraphSurvey:
    graph: Graph
    placed: list[PlacedSector]
    misfits: list[tuple[Sector, str]]
    """The sectors with observables that fit no lattice, each with the reason."""

    def facts(self) -> GraphFacts:
        graph = self.graph
        layouts = [(entry.sector, layout) for entry in self.placed for layout in entry.layouts]
        areas = [len(sector.detectors) / max(layout.shape) for sector, layout in layouts]
        return GraphFacts(
            lattices=len(self.placed),
            misfits=len(self.misfits),
            noise=max((entry.sector.noise for entry in self.placed), default=0),
            width=max((layout.width() for _, layout in layouts), default=1),
            cross_section=max(areas, default=0),
            detectors=graph.num_detectors,
            is_colour_code=isinstance(graph, ColourGraph),
            is_correlated=graph.is_correlated,
            has_likely_joints=has_likely_joints(graph),
            has_varying_edges=len(graph.varied_rows()[0]) > 0,
            has_informing_sectors=len(graph.sectors) > len(self.placed),
            is_plain_planar=graph.is_plain_planar,
            has_heralds=graph.has_heralds,
        )


class HypergraphSurvey:
    def __init__(self, mechanisms: Mechanisms, varying: Varying | None, sweeps: int | None) -> None:
        """Each mechanism must have a detector."""
        sides = split_into_sides(mechanisms)
        self.bp = DampedBP(mechanisms, sides, detector_ranks(mechanisms.detectors), varying, sweeps)
        self.is_observed = observed_parts(sides)
        self.mending = MendingPlan(self.bp, self.is_observed)
        self.reach = Reach(self.mending, varying)

    @property
    def has_observables(self) -> bool:
        return len(self.mending.observables) > 0

    def facts(self) -> HypergraphFacts:
        return HypergraphFacts(
            open_faults=self.reach.open_faults,
            fits_a_beam=self.reach.takes_any and self.has_observables,
        )


@dataclass(frozen=True, kw_only=True)
class Survey:
    model: Model
    tiny_pieces: list[Mechanisms]
    """Those that fit a table. The graph or the hypergraph holds the others, if any matter."""
    even_sets: sparse.csr_array
    """Rows of detectors of which an even number fire in every possible shot."""
    graph: GraphSurvey | None = None
    hypergraph: HypergraphSurvey | None = None
    why_no_graph: str = ""

    def facts(self) -> Facts:
        return Facts(
            faults_per_shot=float(self.model.mechanisms.probability.sum()),
            varies=self.model.varying is not None,
            has_observables=self._has_observables(),
            noise=self._noise(),
            graph=self.graph.facts() if self.graph else None,
            hypergraph=self.hypergraph.facts() if self.hypergraph else None,
        )

    def _has_observables(self) -> bool:
        if self.graph:
            numbers = self.graph.graph.mechanism_numbers
            return bool(self.model.mechanisms.observables[numbers].any())
        return bool(self.hypergraph and self.hypergraph.has_observables)

    def _noise(self) -> float:
        if self.graph:
            return max(sector.noise for sector in self.graph.graph.observed_sectors)
        if self.hypergraph:
            return noise_of(self.hypergraph.bp.sides.parts[self.hypergraph.is_observed])
        return 0


def survey_model(model: Model, choices: Choices) -> Survey:
    """The paper's presets have only the RG. For them, every graph counts as a lattice."""
    try:
        view = _papers_view(model) if choices.is_papers else _true_view(model)
        graph = _place_sectors(view.graph, choices) if view.graph.observed_sectors else None
    except NoGraph as reason:
        if choices.is_papers:
            raise ValueError(
                f"{choices.preset} cannot decode a model that is no graph: {reason} "
                "Use rg-ensemble."
            ) from None
        return _survey_errors(model, choices, str(reason))
    return Survey(model=model, tiny_pieces=view.tiny_pieces, even_sets=view.even_sets, graph=graph)


def _true_view(model: Model) -> GraphView:
    """A graph that keeps the code's distance, or else a colour code's restricted lattices."""
    try:
        view = view_as_graph(model)
        if strain := find_strain(view.graph, model.mechanisms):
            raise NoGraph(strain)
    except NoGraph:
        if lattices := view_as_lattices(model):
            return lattices
        raise
    return view


def _papers_view(model: Model) -> GraphView:
    """Takes a `^` at its word, unless the model is a colour code."""
    view = view_as_graph(model)
    if strain := find_strain(view.graph, model.mechanisms):
        if looks_like_colour_code(model):
            raise NoGraph(strain)
        warnings.warn(f"{strain} rg-ensemble makes fewer mistakes.", stacklevel=2)
    return view


def _place_sectors(graph: Graph, choices: Choices) -> GraphSurvey:
    if choices.is_papers:
        placed = [place_sector(sector) for sector in graph.observed_sectors]
        for entry in placed:
            _warn_of_misfit(entry, choices.preset)
        return GraphSurvey(graph, placed, [])

    found = GraphSurvey(graph, [], [])
    for sector in graph.observed_sectors:
        # The first test is quick, and spares placing a sector that cannot fit.
        reason = graph_misfit(sector) or (entry := place_sector(sector)).misfit()
        if not reason:
            found.placed.append(entry)
        elif isinstance(graph, ColourGraph):
            raise NoGraph(
                "Its errors flip three or more detectors of one basis, and the graphs that its "
                f"fourth coordinates restrict it to are no lattices: {reason}."
            )
        else:
            found.misfits.append((sector, reason))
    return found


def _warn_of_misfit(entry: PlacedSector, preset: str) -> None:
    if reason := entry.misfit():
        warnings.warn(
            f"The graph of D{entry.sector.detectors[0]} is no 3D lattice: {reason}. Expect "
            f"{preset} to make more mistakes than matching, and use rg-ensemble.",
            stacklevel=2,
        )


def _survey_errors(model: Model, choices: Choices, why_no_graph: str) -> Survey:
    tiny_pieces, remains, _ = split_pieces(model.mechanisms)
    is_idle = ~flipped_detectors(model.mechanisms.detectors)
    hypergraph = None
    if len(remains):
        hypergraph = HypergraphSurvey(model.mechanisms[remains], model.varying, choices.bp_sweeps)
    return Survey(
        model=model,
        tiny_pieces=tiny_pieces,
        even_sets=sparse.eye_array(len(is_idle), dtype=np.uint8, format="csr")[is_idle],
        hypergraph=hypergraph,
        why_no_graph=why_no_graph,
    )
