"""Settings of windows. Longer overlaps and margins make fewer mistakes, and take more time."""

OVERLAP_PER_DIAMETER = 0.5
"""An overlap has so many rounds for each unit of the code's diameter, measured in rounds."""
SPARE_ROUNDS = 1
"""So many rounds are added to every overlap, which matters most for small codes."""
MARGIN = 0.67
"""A seam extends beyond its overlap on either side by this share of the overlap."""
CLOSED_MARGIN = 1.7
"""A code without boundaries needs this longer margin.

Its seams fail by a path from one end to the other, which no overlap cancels. Near the threshold,
a seam must be longer than the code is wide to make that rare.
"""
STEP = 3
"""Windows start so many overlaps apart. Longer steps repeat less work, and take more memory."""
