"""Which method a model gets, and how much work the RG gives a shot.

*Noise* is the mean number of flipped edges at a detector. It is about 20 times the error rate of a
surface-code circuit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

FAULTS_WITH_REPEATS = 4
"""If a shot has more faults on average, too few shots recur to pay for a cache."""

MOST_OPEN_FAULTS = 2.5
"""A beam search suits a model if at most so many faults cross a cut through it, on average.

The beam holds every combination of the choices that are open at once. With more faults, it is
slower than BP synthesis, and soon less accurate.
"""
NARROW_GRAPH_DETECTORS = 42
"""Up to this cross-section of a lattice, a beam search is about as accurate as the RG.

On surface codes at 0.3% noise, it is faster at both d=5 and d=9.
"""
LOW_NOISE = 0.06
"""Above this noise, even a narrow graph has too many likely corrections for the beam."""
TINY_GRAPH_DETECTORS = 32
"""Up to this size, one wide sum costs less than the calls of several narrow ones."""
LARGEST_SEARCHED_DISTANCE = 16
"""On larger codes, a beam search over the whole shot too often prunes the best correction."""

MOST_GRIDS = 4
"""`rg-ensemble` averages up to so many shifted grids. Further ones gain little."""

ByDistance = tuple[tuple[int, float], ...]
"""Each row has a code distance and a value. Values for other distances are interpolated."""


@dataclass(frozen=True, kw_only=True)
class RGEffort:
    """How much work the tensor RG of `rg-ensemble` does, up to some noise level."""

    name: str
    max_noise: float = math.inf
    min_distance: int = 0
    needs_torus: bool = False

    enough_evidence: ByDistance = ((6, 1.2), (9, 2), (16, 4), (64, 16))
    """A shot gets no further grid once the gaps of its grids add up to this."""
    planar_share: ByDistance = ((6, 0.3), (9, 0.55), (17, 1))
    """A code with boundaries and no heralds needs only this share of that evidence."""
    near_tie_gap: ByDistance = ((0, 0),)
    """If errors link the bases, a shot with a smaller gap is decoded again as a near tie."""


RG_EFFORTS = (
    RGEffort(
        name="low noise",
        max_noise=LOW_NOISE,
        enough_evidence=((6, 0.02), (8, 4), (12, 11), (64, 40)),
        planar_share=((8, 1), (11, 0.6)),
        near_tie_gap=((0, 5),),
    ),
    RGEffort(
        name="moderate noise",
        max_noise=0.076,
        min_distance=7,
        near_tie_gap=((7, 1), (9, 1.9), (11, 3)),
    ),
    RGEffort(name="torus", needs_torus=True, near_tie_gap=((6, 0), (8, 0.8))),
    RGEffort(name="any other"),
)
"""A model gets the first effort whose conditions it meets."""
