"""How much the tensor presets spend on a shot, and on which kinds of BP."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from stim_rg.beliefs.colour import ColourBeliefPlan
from stim_rg.beliefs.errors import ErrorBeliefPlan, has_likely_joints
from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.beliefs.priors import Beliefs
from stim_rg.decoders.settings import TENSOR_PRESETS, Settings
from stim_rg.decoders.views import ClassView, PlainView, View
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph
from stim_rg.simd.workspace import NeedsRoom

_QUIET = 0.06
"""A sector's flipped wires for each detector. Below this, few shots are in doubt."""
_EVIDENCE_BY_WIDTH = {5: 1.2, 8: 2, 16: 4, 64: 16}
_QUIET_EVIDENCE_BY_WIDTH = {5: 0.4, 7: 4, 11: 11, 64: 40}
"""Layouts disagree more on wider codes. More evidence costs time, and less costs mistakes."""
_QUIET_LAYOUTS, _WIDE_LAYOUTS, _WIDE = 5, 7, 14
_PLAIN_VOTE = 0.25
"""At low noise, beside the 1 of a view from one class. It still decides where it is alone."""
_COLOUR_SWEEPS = 3
"""Before growth. With more, BP talks itself out of some single faults."""
_LONE_TURNS = "MIIMMM"
"""The best BP for a single layout at low noise."""
_IMPARTIAL_TURNS = "IIMMM"
"""No sector hears its own beliefs back."""


@dataclass(frozen=True)
class Effort:
    beliefs: Beliefs
    views: list[View]
    """One for each layout."""
    votes: np.ndarray
    users: list[NeedsRoom]
    enough_evidence: float


def choose_effort(graph: Graph, placed: list[PlacedSector], settings: Settings) -> Effort:
    is_tensor, width = settings.preset in TENSOR_PRESETS, width_of(placed)
    is_strong = is_tensor and has_likely_joints(graph)
    is_quiet = all(
        2 * entry.sector.probability.sum() < _QUIET * len(entry.sector.detectors)
        for entry in placed
    )
    beliefs: Beliefs
    if graph.colouring:
        beliefs = ColourBeliefPlan(graph, graph.colouring)
    else:
        beliefs = ErrorBeliefPlan(graph) if is_strong else BeliefPlan(graph)
    sweeps = settings.sweeps(is_thorough=is_strong or not placed)
    if graph.colouring and not placed and settings.bp_sweeps is None:
        sweeps = _COLOUR_SWEEPS
    plain = PlainView(beliefs, beliefs.schedule(sweeps))
    layouts = TENSOR_PRESETS.get(settings.preset, 1)
    if is_quiet and settings.adds_layouts:
        layouts = _WIDE_LAYOUTS if width >= _WIDE else _QUIET_LAYOUTS
    layouts = (settings.layouts or layouts) if placed else 1
    views: list[View] = [plain] * layouts
    users: list[NeedsRoom] = [beliefs]
    votes = np.ones(layouts)

    pairs = (layouts - 1) // 2
    may_vary = is_tensor and placed and beliefs.is_correlated and settings.bp_sweeps is None
    if may_vary and not graph.colouring and (pairs or (is_quiet and not settings.adds_layouts)):
        exact = beliefs if isinstance(beliefs, ErrorBeliefPlan) else ErrorBeliefPlan(graph)
        growths = [GrowthPlan(entry.sector) for entry in placed] if pairs else []
        users += [exact, *growths]
        firsts = [PlainView(exact, exact.taking_turns(t)) for t in (_IMPARTIAL_TURNS, _LONE_TURNS)]
        firsts.append(plain)
        if not pairs and any(not sector.observables.any() for sector in graph.sectors):
            views = [firsts[1]] * layouts
        views[layouts - 2 * pairs :] = [
            ClassView(firsts[pair % len(firsts)], growths, exact, is_half)
            for pair in range(pairs)
            for is_half in (True, False)
        ]
        votes[: layouts - 2 * pairs] = _PLAIN_VOTE if is_quiet and pairs else 1
    table = _QUIET_EVIDENCE_BY_WIDTH if is_quiet else _EVIDENCE_BY_WIDTH
    evidence = float(np.interp(width, list(table), list(table.values())))
    return Effort(beliefs, views, votes, users, evidence if settings.adds_layouts else math.inf)


def width_of(placed: list[PlacedSector]) -> int:
    return max((layout.width() for entry in placed for layout in entry.layouts), default=1)
