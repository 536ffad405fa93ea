"""Windows. Longer overlaps and margins cost time, and bring the answers closer to whole shots'."""

OVERLAP_PER_WIDTH = 0.5
"""In rounds, for each unit of the code's width."""
SPARE_ROUNDS = 1
"""Added to every overlap, which matters most for small codes."""
MARGIN = 0.67
"""Of a seam on either side, as a share of the overlap."""
CLOSED_MARGIN = 1.7
"""Without a boundary, a seam fails by a path from one of its ends to the other, which no overlap
cancels. Near the threshold, it must be longer than the code is wide to make that rare."""
STEP = 3
"""From one window to the next, in overlaps. Longer repeats less work, and takes more memory."""
STEP_LEEWAY = 1.25
"""The factor by which a step may differ from that, to leave less over for the last window."""
FEWEST_STEPS = 3
"""A shorter experiment is faster to plan and to decode whole."""
