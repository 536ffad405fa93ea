"""Measuring a model: whether it is graphlike, which sectors are lattices, and how wide it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.kernels.runtime.forks import lazy
from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.methods.bp.damped import DampedBP
from stim_rg.methods.bp.errors import has_likely_joints
from stim_rg.methods.colour.graph import ColourGraph, view_as_lattices
from stim_rg.methods.layout.fit import why_not_lattice
from stim_rg.methods.layout.placed import PlacedSector, place_sector
from stim_rg.methods.synthesis.plan import SynthesisPlan
from stim_rg.methods.synthesis.reach import Reach
from stim_rg.model.bases import Bases, split_into_bases
from stim_rg.model.edges import NotGraphlike
from stim_rg.model.forced_splits import describe_forced_splits
from stim_rg.model.graph import Graph, GraphView, Sector, view_as_graph
from stim_rg.model.mechanisms import Mechanisms, Model, noise_of
from stim_rg.model.observed import components_near_observables, observed_components
from stim_rg.model.sets import flipped_detectors
from stim_rg.model.submodels import split_submodels
from stim_rg.model.varying import Varying
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.facts import Facts, GraphFacts, HypergraphFacts


@dataclass(frozen=True)
class GraphSurvey:
    model: Model
    graph: Graph
    placed: list[PlacedSector]
    non_lattices: list[tuple[Sector, str]]
    """These sectors flip an observable but fit no lattice. Each comes with the reason."""

    @lazy
    def mechanisms(self) -> Mechanisms:
        """Return the errors that flip any edge of the graph."""
        return self.model.mechanisms[self.graph.mechanism_numbers]

    @lazy
    def is_observed(self) -> np.ndarray:
        """Return whether each error component lies in a sector that flips an observable."""
        return components_near_observables(self._bases)

    @lazy
    def synthesis(self) -> SynthesisPlan:
        return SynthesisPlan(self.damped_bp(), self.is_observed)

    def damped_bp(self, sweeps: int | None = None) -> DampedBP:
        return DampedBP(self.mechanisms, self._bases, self._ranks, self.model.varying, sweeps)

    @lazy
    def _bases(self) -> Bases:
        # A colour code's sectors consist of copies of its detectors, so they are no guide here.
        sectors = None if isinstance(self.graph, ColourGraph) else self.graph.sector_labels()
        return split_into_bases(self.mechanisms, sectors)

    @lazy
    def _ranks(self) -> np.ndarray:
        return detector_ranks(self.mechanisms.detectors)

    def facts(self) -> GraphFacts:
        graph = self.graph
        layouts = [(entry.sector, layout) for entry in self.placed for layout in entry.layouts]
        areas = [len(sector.detectors) / max(layout.shape) for sector, layout in layouts]
        return GraphFacts(
            lattices=len(self.placed),
            non_lattices=len(self.non_lattices),
            noise=max((entry.sector.noise for entry in self.placed), default=0),
            distance=max((layout.distance() for _, layout in layouts), default=1),
            cross_section=max(areas, default=0),
            detectors=graph.num_detectors,
            is_colour_code=isinstance(graph, ColourGraph),
            is_correlated=graph.is_correlated,
            has_likely_joints=has_likely_joints(graph),
            is_plain_planar=graph.is_plain_planar,
        )


class HypergraphSurvey:
    def __init__(self, mechanisms: Mechanisms, varying: Varying | None, sweeps: int | None) -> None:
        """Measure a model in which every mechanism flips a detector."""
        bases = split_into_bases(mechanisms)
        self.bp = DampedBP(mechanisms, bases, detector_ranks(mechanisms.detectors), varying, sweeps)
        self.is_observed = observed_components(bases)
        self.synthesis = SynthesisPlan(self.bp, self.is_observed)
        self.reach = Reach(self.synthesis, varying)

    @property
    def has_observables(self) -> bool:
        return len(self.synthesis.observables) > 0

    def facts(self) -> HypergraphFacts:
        bases = self.bp.bases
        observed_bases = bases.of_detectors[bases.components.firsts[self.is_observed]]
        return HypergraphFacts(
            one_basis_suffices=bases.are_linked and not observed_bases.any(),
            open_faults=self.reach.open_faults,
            fits_a_beam=self.reach.takes_any and self.has_observables,
        )


@dataclass(frozen=True, kw_only=True)
class Survey:
    model: Model
    tiny_submodels: list[Mechanisms]
    """These connected components fit a table. The graph or the hypergraph holds the others."""
    even_sets: sparse.csr_array
    """Each row is a set of detectors of which an even number fire in every possible shot."""
    graph: GraphSurvey | None = None
    hypergraph: HypergraphSurvey | None = None
    why_not_graphlike: str = ""

    def facts(self) -> Facts:
        return Facts(
            varies=self.model.varying is not None,
            has_observables=self._has_observables(),
            noise=self._noise(),
            graph=self.graph.facts() if self.graph else None,
            hypergraph=self.hypergraph.facts() if self.hypergraph else None,
        )

    def _has_observables(self) -> bool:
        if self.graph:
            return bool(self.graph.mechanisms.observables.any())
        return bool(self.hypergraph and self.hypergraph.has_observables)

    def _noise(self) -> float:
        if self.graph:
            return max(sector.noise for sector in self.graph.graph.observed_sectors)
        if self.hypergraph:
            return noise_of(self.hypergraph.bp.bases.components[self.hypergraph.is_observed])
        return 0


def survey_model(model: Model, choices: Choices) -> Survey:
    try:
        view = _true_view(model)
        graph = _place_sectors(model, view.graph) if view.graph.observed_sectors else None
    except NotGraphlike as reason:
        return _survey_errors(model, choices, str(reason))
    return Survey(
        model=model, tiny_submodels=view.tiny_submodels, even_sets=view.even_sets, graph=graph
    )


def _true_view(model: Model) -> GraphView:
    """Return a graph that keeps the code's distance, or a colour code's restricted lattices."""
    try:
        view = view_as_graph(model)
        if complaint := describe_forced_splits(view.graph, model.mechanisms):
            raise NotGraphlike(complaint)
    except NotGraphlike:
        if lattices := view_as_lattices(model):
            return lattices
        raise
    return view


def _place_sectors(model: Model, graph: Graph) -> GraphSurvey:
    found = GraphSurvey(model, graph, [], [])
    for sector in graph.observed_sectors:
        # The first test is quick, and spares placing a sector that cannot fit.
        reason = why_not_lattice(sector) or (entry := place_sector(sector)).distortion()
        if not (reason or isinstance(graph, ColourGraph)):
            reason = entry.sparseness()
        if not reason:
            found.placed.append(entry)
        elif isinstance(graph, ColourGraph):
            raise NotGraphlike(
                "Its errors flip three or more detectors of one basis, and the graphs that its "
                f"fourth coordinates restrict it to are not lattices: {reason}."
            )
        else:
            found.non_lattices.append((sector, reason))
    return found


def _survey_errors(model: Model, choices: Choices, why_not_graphlike: str) -> Survey:
    tiny_submodels, remains, _ = split_submodels(model.mechanisms)
    is_idle = ~flipped_detectors(model.mechanisms.detectors)
    hypergraph = None
    if len(remains):
        hypergraph = HypergraphSurvey(model.mechanisms[remains], model.varying, choices.bp_sweeps)
    return Survey(
        model=model,
        tiny_submodels=tiny_submodels,
        even_sets=sparse.eye_array(len(is_idle), dtype=np.uint8, format="csr")[is_idle],
        hypergraph=hypergraph,
        why_not_graphlike=why_not_graphlike,
    )
