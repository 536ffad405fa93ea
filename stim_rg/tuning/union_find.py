"""Union-find, its doubts, and its near ties."""

EVIDENCE_POWER = 3 / 8
"""BP is too sure, since it counts evidence again around rings. Less leaves more to grow."""
LONGEST_RING = 48
"""In log odds. The search for another class goes no further, which keeps it local."""
ANCHORS = 4
"""A ring without a flipped edge matters only if it is very likely. It is sought from so many."""

WIDEST_GAP = 26
"""The best rival is sought so far. Further costs time, for doubts too small to measure."""
CLOSE_GAP = 9
"""The rivals within this gap are added up."""
LEAST_RING_ODDS = 2.0
"""In logs, of one close ring. A closer one is mostly the best rival, which has its own rule."""
GAP_LINES = (0.72, 0.7), (0.58, 1.85)
"""The slope and offset from a gap to log odds, with and without correlations. The lower odds hold:
where another sector has the same ring, both can flip it, and neither is evidence for the other."""
WIDE_GAP_LINE = 0.48, 2
"""A lower line there: near the threshold, many rivals together can outweigh the lightest one."""

TIE_SHARE_FOR_PREDICTIONS = 0.04
"""Of the model's shots, those whose clusters leave least of a ring open are mended. Each costs
about 20 times what union-find does."""
TIE_SHARE_FOR_PROBABILITIES = 0.25
"""The same where small doubts matter too."""
LONGEST_TIE = 16.0
"""In log odds. A shot with more of every ring open is not mended, whatever its share."""
OWN_SAY = 0.5
"""The share of its doubt that union-find keeps, for the rivals beyond the summed regions."""
