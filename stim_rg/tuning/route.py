"""Which method a model gets, and how much work the RG gives a shot.

*Noise* is a graph's mean number of flipped edges at a detector. It is about 20 times the error
rate of a surface-code circuit. *Width* is the most planes of sites that a logical error crosses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

FAULTS_WITH_REPEATS = 4
"""With more faults in a mean shot, too few shots come again to pay for remembering the answers."""

MOST_OPEN_FAULTS = 2.5
"""A beam holds every combination of the doubts that are open at once. With more faults than this
across a mean cut of the model, it is slower than mending, and soon less accurate."""

NARROW_GRAPH_DETECTORS = 42
"""In a lattice's smallest cross-section. Up to here a beam search is as accurate as the RG, and
faster."""
NARROW_GRAPH_NOISE = 0.06
"""From here on, even a narrow graph has too many explanations for the beam."""
TINY_GRAPH_DETECTORS = 32
"""Up to here, one wide sum costs less than the calls of several narrow ones."""

WIDEST_SEARCHED_GRAPH = 15
"""On wider codes a beam search over the whole shot loses its way, and the RG's answer is better."""
GRIDS_BEFORE_NEAR_TIES = 3
"""A sum over a near tie's explanations gains more than further grids do."""

ByWidth = dict[int, float]
"""Values at some widths, between which they are interpolated."""


@dataclass(frozen=True, kw_only=True)
class RGEffort:
    """What the tensor RG does on graphs within a range of noise and width."""

    name: str
    max_noise: float
    min_width: int = 0
    allows_heralds: bool = True
    """Heralds make a model look noisier than it is."""
    most_grids: int
    enough_evidence: ByWidth
    """The log odds after which a shot gets no further grid. More costs time, and less mistakes."""
    planar_share: ByWidth
    """Of `enough_evidence`, for a code with boundaries. A torus, or heralds, need all of it."""

    # The rest applies only if errors link the X and Z graphs.
    correlated_share: float = 1
    """Of `enough_evidence`, since BP then supplies more of it."""
    uses_class_bp: bool = True
    """BP in each of the two nearest classes gains accuracy, and doubles the time of a doubt."""
    plain_vote: float = 1
    """The weight of a grid after plain BP, beside the 1 of a grid after BP in one class."""
    sums_near_ties: bool = False
    """Whether the explanations of a near tie are summed, over the errors that BP suspects."""
    searched_doubt: ByWidth | None = None
    """Above this doubt, a beam search takes the shot. Set so that it adds under half the time."""


_QUIET_EVIDENCE: ByWidth = {5: 0.02, 7: 4, 11: 11, 64: 40}
_NOISY_EVIDENCE: ByWidth = {5: 1.2, 8: 2, 16: 4, 64: 16}
_ALL: ByWidth = {0: 1.0}
_LESS_IF_WIDE: ByWidth = {7: 1, 10: 0.6}
_LESS_IF_NARROW: ByWidth = {5: 0.3, 8: 0.55, 16: 1}

RG_EFFORTS = (
    RGEffort(
        name="very quiet and very wide",
        max_noise=0.03,
        min_width=14,
        most_grids=7,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_ALL,
        plain_vote=0.25,
        sums_near_ties=True,
    ),
    RGEffort(
        name="very quiet and wide",
        max_noise=0.03,
        min_width=10,
        most_grids=5,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_ALL,
        plain_vote=0.25,
        sums_near_ties=True,
    ),
    RGEffort(
        name="quiet and very wide",
        max_noise=0.06,
        min_width=14,
        most_grids=7,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_ALL,
        sums_near_ties=True,
    ),
    RGEffort(
        name="quiet",
        max_noise=0.04,
        most_grids=5,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_ALL,
        sums_near_ties=True,
    ),
    RGEffort(
        name="fairly quiet",
        max_noise=0.06,
        most_grids=5,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_LESS_IF_WIDE,
        sums_near_ties=True,
    ),
    RGEffort(
        name="fairly noisy",
        max_noise=0.076,
        min_width=6,
        most_grids=4,
        enough_evidence=_NOISY_EVIDENCE,
        planar_share=_LESS_IF_NARROW,
        searched_doubt={6: 0.27, 8: 0.135, 10: 0.05},
    ),
    RGEffort(
        name="noisy",
        max_noise=0.126,
        most_grids=4,
        enough_evidence=_NOISY_EVIDENCE,
        planar_share=_LESS_IF_NARROW,
    ),
    RGEffort(
        name="loud and wide",
        max_noise=math.inf,
        min_width=10,
        most_grids=4,
        enough_evidence=_NOISY_EVIDENCE,
        planar_share=_LESS_IF_NARROW,
        allows_heralds=False,
        correlated_share=0.5,
        uses_class_bp=False,
    ),
    RGEffort(
        name="loud",
        max_noise=math.inf,
        most_grids=4,
        enough_evidence=_NOISY_EVIDENCE,
        planar_share=_LESS_IF_NARROW,
    ),
)
"""The first that fits a model holds."""
