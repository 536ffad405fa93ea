"""Building the stages that work on a model's own errors: the beam search, and mending."""

from __future__ import annotations

from typing import NamedTuple

from stim_rg.beliefs.damped import DampedBeliefs
from stim_rg.frontier.order import detector_ranks
from stim_rg.frontier.plan import SumPlan
from stim_rg.mending.plan import DOUBTING, QUICK, THOROUGH, Effort, MendingPlan
from stim_rg.model.graph import Graph
from stim_rg.model.grounding import observed_parts, parts_near_observables
from stim_rg.model.mechanisms import Mechanisms, Model, Varying
from stim_rg.model.sides import split_into_sides
from stim_rg.simd.crew import Crew
from stim_rg.stages.engine import Stage
from stim_rg.stages.mending import Mending
from stim_rg.stages.reach import Reach
from stim_rg.stages.sums import (
    ALL_RUNGS,
    CHEAP_RUNGS,
    EXPLAINING_RUNGS,
    GRAPH_RUNGS,
    TINY_GRAPH_RUNGS,
    Rung,
    Sums,
)

_TINY_GRAPH = 32
"""In detectors."""


class Ladder(NamedTuple):
    rungs: tuple[Rung, ...]
    least_slack: float
    """A shot whose beam search ends with less goes on to mending."""
    efforts: tuple[Effort, Effort]
    """Of mending: for predictions, and for probabilities."""


THOROUGH_LADDER = Ladder(ALL_RUNGS, least_slack=1, efforts=(THOROUGH, DOUBTING))
CHEAP_LADDER = Ladder(CHEAP_RUNGS, least_slack=0, efforts=(QUICK, QUICK))
EXPLAINING_LADDER = Ladder(EXPLAINING_RUNGS, least_slack=0, efforts=(QUICK, QUICK))


class HypergraphStages(NamedTuple):
    stages: list[Stage]
    bytes: int
    """Of each thread's memory."""
    note: str


def hypergraph_stages(
    mechanisms: Mechanisms, varying: Varying | None, ladder: Ladder, sweeps: int | None, crew: Crew
) -> HypergraphStages:
    """They settle every shot. Each mechanism must have a detector."""
    sides = split_into_sides(mechanisms)
    rank = detector_ranks(mechanisms.detectors)
    beliefs = DampedBeliefs(mechanisms, sides, rank, varying, sweeps)
    is_observed = observed_parts(sides)
    plan = MendingPlan(beliefs, is_observed)
    reach = Reach(plan, varying)
    stages: list[Stage] = [Mending(plan, reach, ladder.efforts, crew)]
    if reach.takes_any and len(plan.observables):
        sums = SumPlan(beliefs, is_observed, _most_states(ladder.rungs))
        stages.insert(0, Sums(sums, ladder.rungs, crew, reach, ladder.least_slack))
    note = f"width: {reach.open_faults:.2g} faults cross a mean cut of the model"
    return HypergraphStages(stages, plan.bytes, note)


def graph_sums(model: Model, graph: Graph, crew: Crew) -> Sums:
    """The beam search alone, for a narrow and quiet graph."""
    rungs = GRAPH_RUNGS if graph.num_detectors > _TINY_GRAPH else TINY_GRAPH_RUNGS
    beliefs = _graph_beliefs(model, graph)
    is_major = parts_near_observables(beliefs.sides)
    return Sums(SumPlan(beliefs, is_major, _most_states(rungs), is_graph=True), rungs, crew)


def tie_sums(model: Model, graph: Graph, crew: Crew) -> Sums:
    """The beam search for shots that are known to be near ties. It leaves some open."""
    beliefs = _graph_beliefs(model, graph)
    plan = SumPlan(beliefs, parts_near_observables(beliefs.sides), _most_states(ALL_RUNGS))
    return Sums(plan, ALL_RUNGS, crew, least_slack=THOROUGH_LADDER.least_slack)


def _graph_beliefs(model: Model, graph: Graph) -> DampedBeliefs:
    mechanisms = model.mechanisms[graph.mechanism_numbers]
    sides = split_into_sides(mechanisms, graph.sector_labels())
    return DampedBeliefs(mechanisms, sides, detector_ranks(mechanisms.detectors), None, None)


def _most_states(rungs: tuple[Rung, ...]) -> int:
    return max(rung.step.most for rung in rungs)
