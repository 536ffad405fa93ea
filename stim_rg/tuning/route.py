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
EXCHANGE_NOISE = 0.03
EXCHANGE_WIDTH = 10
"""On quieter and wider codes, plain BP is the worse judge. There a single grid gets BP on the
errors instead, with one exchange between X and Z. Few shots come so far, so it costs no time."""

ByWidth = tuple[tuple[int, float], ...]
"""Some widths with their values, between which the others are interpolated."""


_QUIET_EVIDENCE: ByWidth = ((5, 0.02), (7, 4), (11, 11), (64, 40))
_NOISY_EVIDENCE: ByWidth = ((5, 1.2), (8, 2), (16, 4), (64, 16))
_LESS_IF_WIDE: ByWidth = ((7, 1), (10, 0.6))
_LESS_IF_NARROW: ByWidth = ((5, 0.3), (8, 0.55), (16, 1))


@dataclass(frozen=True, kw_only=True)
class RGEffort:
    """What the tensor RG does on graphs within a range of noise and width."""

    name: str
    min_noise: float = 0
    max_noise: float = math.inf
    min_width: int = 0
    allows_heralds: bool = True
    """Heralds make a model look noisier than it is."""
    most_grids: int = 4
    enough_evidence: ByWidth = _NOISY_EVIDENCE
    """The log odds after which a shot gets no further grid. More costs time, and less mistakes."""
    planar_share: ByWidth = _LESS_IF_NARROW
    """Of `enough_evidence`, for a code with boundaries. A torus, or heralds, need all of it."""

    # The rest applies only if errors link the X and Z graphs.
    correlated_share: float = 1
    """Of `enough_evidence`, since BP then supplies more of it."""
    uses_class_bp: bool = True
    """BP in each of the two nearest classes gains accuracy, and doubles the time of a doubt."""
    sums_near_ties: bool = False
    """Whether the explanations of a near tie are summed, over the errors that BP suspects."""
    searched_doubt: ByWidth | None = None
    """Above this doubt, a beam search takes the shot. Set so that it adds under half the time."""


RG_EFFORTS = (
    RGEffort(
        name="quiet",
        max_noise=0.06,
        most_grids=5,
        enough_evidence=_QUIET_EVIDENCE,
        planar_share=_LESS_IF_WIDE,
        sums_near_ties=True,
    ),
    RGEffort(
        name="fairly quiet",
        max_noise=0.076,
        min_width=6,
        searched_doubt=((6, 0.27), (8, 0.135), (10, 0.05)),
    ),
    RGEffort(
        name="wide and near the threshold",
        min_noise=0.126,
        min_width=10,
        allows_heralds=False,
        correlated_share=0.5,
        uses_class_bp=False,
    ),
    RGEffort(name="any other"),
)
"""The first that fits a model holds."""
