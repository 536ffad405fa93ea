"""Settings of union-find, and of the failure probabilities that it gives."""

EVIDENCE_POWER = 3 / 8
"""BP's evidence counts with this power, since BP is too sure. With less, clusters grow larger."""

GAP_LINES = (0.72, 0.7), (0.58, 1.85)
"""Each row has the slope and offset that turn a gap into log odds, and the lower result holds.

The first row is for gaps with correlations between the sectors, and the second for gaps without.
Where two sectors share a logical error, both can flip it, and neither is evidence for the other.
"""
WIDE_GAP_LINE = 0.48, 2
"""This line bounds large gaps, since many logical errors together can outweigh the lightest one."""
CLOSE_GAP = 9
"""The probabilities of all logical errors within this gap are added up."""

TIE_SHARE_FOR_PREDICTIONS = 0.04
"""This share of a model's shots counts as near ties. Each costs about 20 times an ordinary shot."""
TIE_SHARE_FOR_PROBABILITIES = 0.25
"""This larger share counts as near ties if the caller wants probabilities."""
