"""What a shot of a graph gets, by the code's width and its noise."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stim_rg.beliefs.errors import IMPARTIAL, ONE_EXCHANGE, ErrorBeliefPlan, has_likely_joints
from stim_rg.beliefs.priors import Beliefs
from stim_rg.growth.plan import GrowthPlan
from stim_rg.layout.placed import PlacedSector
from stim_rg.model.graph import Graph
from stim_rg.simd.workspace import NeedsRoom
from stim_rg.stages.choices import Choices
from stim_rg.stages.views import ClassView, PlainView, View


class Row(NamedTuple):
    name: str
    below: float
    """The noise, as a sector's flipped wires for each detector."""
    width: int
    """The least."""
    layouts: int
    """The most that `rg-ensemble` gives a shot."""
    evidence: dict[int, float]
    """By width, the log odds that end the layouts. More costs time, and less costs mistakes."""
    views: str
    """What correlations add."""
    planar_share: dict[int, float]
    """By width, of the evidence. A torus, or a code with heralds, needs all of it."""
    plain_vote: float = 1
    """Beside the 1 of a class view. Deep below the threshold, wire BP is the worse judge."""
    summed_doubt: dict[int, float] | None = None
    """By width, the doubt over which the beam search takes a shot. With more noise, so many shots
    are near ties that this would take longer than all else."""


_QUIET, _NOISY = {5: 0.02, 7: 4, 11: 11, 64: 40}, {5: 1.2, 8: 2, 16: 4, 64: 16}
_ALL, _LESS_IF_WIDE, _LESS_IF_NARROW = {0: 1.0}, {7: 1, 10: 0.6}, {5: 0.3, 8: 0.55, 16: 1}
_TIES, _WIDEST_SUMMED = {6: 0.27, 8: 0.135, 10: 0.05}, 15
"""Chosen so that the beam search adds under half to the time. On wider codes it loses its way."""
_SUMS, _CLASSES, _HASTE = (
    "BP in both classes and a beam search",
    "BP in both classes",
    "half of the evidence",
)
"""A sum over a near tie's explanations does more than layouts beyond three. Near the threshold so
many shots are in doubt that a wide code with class views would be slower than matching."""
_LAYOUTS_BEFORE_SUMS = 3
_QUIET_NOISE, _NARROW = 0.06, 42
"""The second counts the detectors in a lattice's smallest cross-section."""
_ROWS = (
    Row("very quiet and very wide", 0.03, 14, 7, _QUIET, _SUMS, _ALL, 0.25),
    Row("very quiet and wide", 0.03, 10, 5, _QUIET, _SUMS, _ALL, 0.25),
    Row("quiet and very wide", _QUIET_NOISE, 14, 7, _QUIET, _SUMS, _ALL),
    Row("quiet", 0.04, 0, 5, _QUIET, _SUMS, _ALL),
    Row("fairly quiet", _QUIET_NOISE, 0, 5, _QUIET, _SUMS, _LESS_IF_WIDE),
    Row("fairly noisy", 0.076, 6, 4, _NOISY, _CLASSES, _LESS_IF_NARROW, summed_doubt=_TIES),
    Row("noisy", 0.126, 0, 4, _NOISY, _CLASSES, _LESS_IF_NARROW),
    Row("loud and wide", math.inf, 10, 4, _NOISY, _HASTE, _LESS_IF_NARROW),
    Row("loud", math.inf, 0, 4, _NOISY, _CLASSES, _LESS_IF_NARROW),
)
"""The first that fits holds."""


@dataclass(frozen=True)
class Effort:
    summary: str
    beliefs: Beliefs
    views: list[View]
    """One for each layout."""
    votes: np.ndarray
    """Each layout's weight in the mean."""
    users: list[NeedsRoom]
    enough_evidence: float
    """A shot gets no further layout once their log odds for its class add up to this."""
    rival_views: list[ClassView]
    """One from each class, if near ties are summed."""
    summed_doubt: float | None
    """If the RG leaves more, the beam search takes the shot."""


def choose_effort(
    graph: Graph, placed: list[PlacedSector], choices: Choices, plain: PlainView, *, may_vary: bool
) -> Effort:
    """Unless it `may_vary`, every layout has the `plain` BP."""
    sectors, width = [entry.sector for entry in placed], width_of(placed)
    noise = max((each.noise for each in sectors), default=0)
    row = next(row for row in _ROWS if noise < row.below and width >= row.width)
    if row.views == _HASTE and graph.has_heralds:
        row = _ROWS[-1]
    adds = row.views if may_vary and placed and plain.beliefs.is_correlated else ""
    sums, count, evidence = adds == _SUMS and choices.is_ensemble, 1, math.inf
    if choices.is_ensemble:
        count = _LAYOUTS_BEFORE_SUMS if sums else row.layouts
        evidence = _at(width, row.evidence) / (1 + (adds == _HASTE))
        evidence *= _at(width, row.planar_share) if graph.is_plain_planar else 1
    count = (choices.layouts or count) if placed else 1

    views: list[View] = [plain] * count
    users: list[NeedsRoom] = [plain.beliefs]
    votes = np.ones(count)
    is_lone = row.plain_vote < 1 and not choices.is_ensemble and len(graph.sectors) > len(sectors)
    if adds in (_SUMS, _CLASSES) and (count > 2 or is_lone):
        own = plain.beliefs
        exact = own if isinstance(own, ErrorBeliefPlan) else ErrorBeliefPlan(graph)
        firsts = [PlainView(exact, exact.taking_turns(t)) for t in (IMPARTIAL, ONE_EXCHANGE)]
        views, users = [firsts[1]] * count, [own, exact]
        if count > 2:
            # All layouts but the first one or two. Each pair starts after another BP.
            growths, kept = [GrowthPlan(sector) for sector in sectors], 2 - count % 2
            views[:kept], votes[:kept], users = [plain] * kept, row.plain_vote, [*users, *growths]
            views[kept:] = [
                ClassView([*firsts, plain][k // 2 % 3], growths, exact, is_half=k % 2 == 0)
                for k in range(count - kept)
            ]
    rivals = [view for view in views if sums and isinstance(view, ClassView)][:2]
    summary = f"effort: {row.name}, at width {width} and noise {noise:.2g}"
    summary += f", with {adds}" * (bool(adds) and choices.is_ensemble and count > 2)
    summed_doubt = None
    may_sum = adds and choices.is_ensemble and choices.layouts is None and width <= _WIDEST_SUMMED
    if row.summed_doubt and may_sum:
        summed_doubt = _at(width, row.summed_doubt)
    return Effort(summary, plain.beliefs, views, votes, users, evidence, rivals, summed_doubt)


def _at(width: int, table: dict[int, float]) -> float:
    return float(np.interp(width, list(table), list(table.values())))


def sums_suffice(graph: Graph, placed: list[PlacedSector], choices: Choices) -> bool:
    """On a narrow and quiet code they are as accurate as the RG with class views, and faster."""
    areas = [len(e.sector.detectors) / max(each.shape) for e in placed for each in e.layouts]
    return (
        choices.is_ensemble
        and choices.layouts is choices.bp_sweeps is graph.varying is None
        and all(entry.sector.noise < _QUIET_NOISE for entry in placed)
        and max(areas) <= _NARROW
        and bool((np.diff(graph.mechanism_wires.indptr) > 1).any())
        and not has_likely_joints(graph)
    )


def width_of(placed: list[PlacedSector]) -> int:
    return max((layout.width() for entry in placed for layout in entry.layouts), default=1)
