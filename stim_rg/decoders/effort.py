"""How much the tensor presets spend on a shot, and on which kinds of BP."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from stim_rg.beliefs.colour import colour_beliefs
from stim_rg.beliefs.errors import ErrorBeliefPlan, has_likely_joints
from stim_rg.beliefs.plan import BeliefPlan
from stim_rg.beliefs.priors import Beliefs
from stim_rg.decoders.settings import TENSOR_PRESETS, Settings
from stim_rg.decoders.views import ClassView, PlainView, View
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph, Sector
from stim_rg.simd.workspace import NeedsRoom

_QUIET = 0.06
"""A sector's flipped wires for each detector. Below this, few shots are in doubt."""
_LOUD, _LOUD_EVIDENCE = 0.126, 0.5
"""Above this so many are in doubt that a wide code would be slower than matching. It then gets no
class views, and needs only this share of the evidence."""
_EVIDENCE_BY_WIDTH = {5: 1.2, 8: 2, 16: 4, 64: 16}
_QUIET_EVIDENCE_BY_WIDTH = {5: 0.02, 7: 4, 11: 11, 64: 40}
"""Layouts disagree more on wider codes. More evidence costs time, and less costs mistakes."""
_QUIET_LAYOUTS, _WIDE_LAYOUTS, _WIDE = 5, 7, 14
_LAYOUTS_BEFORE_SUMS = 3
"""With correlations, a sum over a near tie's explanations does more than further layouts."""
_DEEP_NOISE, _DEEP_WIDTH = 0.03, 10
"""Beyond both, deep below the threshold, wire BP is a worse judge than error BP."""
_PLAIN_VOTE = 0.25
"""There, beside the 1 of a view from one class. It still decides where it is alone."""
_COLOUR_SWEEPS = 3
"""Before growth. With more, BP talks itself out of some single faults."""
_LONE_TURNS = "MIIMMM"
"""The best BP for a single layout there."""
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
    rival_views: list[ClassView] = field(default_factory=list)
    """One from each class, if near ties are summed."""


def choose_effort(graph: Graph, placed: list[PlacedSector], settings: Settings) -> Effort:
    plain, width = _plain_view(graph, settings, only_grows=not placed), width_of(placed)
    sectors = [entry.sector for entry in placed]
    noise = max((2 * each.probability.sum() / len(each.detectors) for each in sectors), default=0)
    is_quiet, is_deep = noise < _QUIET, noise < _DEEP_NOISE and width >= _DEEP_WIDTH
    layouts = TENSOR_PRESETS.get(settings.preset, 1)
    if is_quiet and settings.adds_layouts:
        layouts = _WIDE_LAYOUTS if width >= _WIDE else _QUIET_LAYOUTS
    layouts = (settings.layouts or layouts) if placed else 1
    table = _QUIET_EVIDENCE_BY_WIDTH if is_quiet else _EVIDENCE_BY_WIDTH
    evidence = float(np.interp(width, list(table), list(table.values())))
    effort = Effort(
        plain.beliefs,
        [plain] * layouts,
        np.ones(layouts),
        [plain.beliefs],
        evidence if settings.adds_layouts else math.inf,
    )

    may_vary = settings.preset in TENSOR_PRESETS and settings.bp_sweeps is None
    if not (may_vary and placed and plain.beliefs.is_correlated) or graph.colouring:
        return effort
    # Heralds are sectors of their own, and make the noise look louder than it is.
    if noise > _LOUD and width >= _DEEP_WIDTH and len(graph.sectors) <= 2 * len(sectors):
        return dataclasses.replace(effort, enough_evidence=_LOUD_EVIDENCE * effort.enough_evidence)
    if layouts > 2:
        sums = is_quiet and settings.adds_layouts
        count = (settings.layouts or _LAYOUTS_BEFORE_SUMS) if sums else layouts
        effort = _with_class_views(
            effort, count, plain, graph, sectors, _PLAIN_VOTE if is_deep else 1
        )
        rivals = [view for view in effort.views if sums and isinstance(view, ClassView)]
        return dataclasses.replace(effort, rival_views=rivals[:2])
    if is_deep and not settings.adds_layouts and len(graph.sectors) > len(sectors):
        exact = _error_beliefs(plain, graph)
        lone = PlainView(exact, exact.taking_turns(_LONE_TURNS))
        return dataclasses.replace(effort, views=[lone] * layouts, users=[exact])
    return effort


def _plain_view(graph: Graph, settings: Settings, *, only_grows: bool) -> PlainView:
    beliefs: Beliefs
    sweeps = settings.sweeps(is_thorough=only_grows)
    if graph.colouring:
        beliefs = colour_beliefs(graph, graph.colouring)
        sweeps = _COLOUR_SWEEPS if only_grows and settings.bp_sweeps is None else sweeps
    elif (settings.preset in TENSOR_PRESETS or graph.varying) and has_likely_joints(graph):
        beliefs, sweeps = ErrorBeliefPlan(graph), settings.sweeps(is_thorough=True)
    else:
        beliefs = BeliefPlan(graph)
    return PlainView(beliefs, beliefs.schedule(sweeps))


def _with_class_views(
    effort: Effort,
    count: int,
    plain: PlainView,
    graph: Graph,
    sectors: list[Sector],
    plain_vote: float,
) -> Effort:
    """All layouts but the first one or two. Each pair finds its explanations after another BP."""
    exact, growths = _error_beliefs(plain, graph), [GrowthPlan(sector) for sector in sectors]
    firsts = [PlainView(exact, exact.taking_turns(t)) for t in (_IMPARTIAL_TURNS, _LONE_TURNS)]
    views, votes = effort.views[:count], np.ones(count)
    kept = 2 - len(views) % 2
    views[kept:] = [
        ClassView([*firsts, plain][k // 2 % 3], growths, exact, is_half=k % 2 == 0)
        for k in range(len(views) - kept)
    ]
    votes[:kept] = plain_vote
    return dataclasses.replace(
        effort, views=views, votes=votes, users=[plain.beliefs, exact, *growths]
    )


def _error_beliefs(plain: PlainView, graph: Graph) -> ErrorBeliefPlan:
    return plain.beliefs if isinstance(plain.beliefs, ErrorBeliefPlan) else ErrorBeliefPlan(graph)


def width_of(placed: list[PlacedSector]) -> int:
    return max((layout.width() for entry in placed for layout in entry.layouts), default=1)
