"""Settings of matching, which accepts a shot if every other class is heavier by a *margin*.

A wider margin leaves more shots to the slower methods, and so makes fewer mistakes.
"""

from typing import NamedTuple


class MarginFormula(NamedTuple):
    least: float
    base: float
    per_length: float
    """The margin grows by this for each unit of weight of the lightest logical error."""
    per_knowledge: float
    """It grows faster by this, times the share by which the other basis adds to that weight."""


MARGIN = MarginFormula(least=6.3, base=2.3, per_length=0.08, per_knowledge=1.05)
"""With this, accepted shots make under a tenth of the failures in the low-noise benchmark."""
RELIEF = (0.06, 1), (0.072, 0.63), (0.115, 0.5), (0.145, 0.5), (0.16, 0.7)
"""Each row has a noise level, and a factor on the margin.

A small and noisy code fails so often that a narrower margin adds few mistakes. Near the threshold
it saves less time.
"""
RELIEVED_MARGINS = 7.5, 12
"""The factor returns to 1 as the margin grows from the first of these to the second."""
STEEPEST_TILT = 0.7
"""The margin may be this share of the lightest logical error. Near 1, the proof is not local."""

WORK_OF_THE_RG = 80
"""The RG costs about so many of matching's steps for each detector. That bounds matching's work."""
TABLE_RADIUS = 4.5
"""Shortest paths are tabulated up to so many typical edges.

A larger radius takes more memory, whereas a path beyond it takes some fifty times as long to find.
"""
FIRST_LOOK = 0.65
"""Each event first looks for partners within twice so many typical edges.

A larger radius spares some events a second look, but lists more partners that are of no use.
"""
FIRST_TURN = 1.5
"""Trees take turns to grow by this length, and then by ever more.

Short turns keep the radii alike, and so the looks short. Long turns rebuild fewer trees.
"""
