"""Matching. A wider margin settles fewer shots, and fewer that the RG would decode better."""

LEAST_MARGIN = 6.3
"""In log odds, between the matching and any explanation of another class."""

# The RG's lead over matching grows with the shortest logical path, so the margin must too. These
# keep settled shots under a tenth of the failures in benchmarks/low_noise.py.
BASE_MARGIN = 2.3
MARGIN_PER_LENGTH = 0.08
MARGIN_PER_KNOWLEDGE = 1.05

RELIEF_NOISES = 0.06, 0.072, 0.115, 0.145, 0.16
RELIEF_FACTORS = 1, 0.7, 0.57, 0.57, 0.8
"""On the margin, by the noise. A small and noisy code fails so often that a narrower margin adds
little. At the threshold, a narrow one saves less."""
RELIEVED_MARGINS = 7.5, 10
"""Between these, that relief fades."""

STEEPEST_TILT = 0.7
"""The margin's largest share of the shortest logical path. Towards 1, the search has no bounds."""
WORK_OF_THE_RG = 80
"""For each detector, in matching's steps. A shot that nears this is left to the RG."""
LEAST_SAVING = 0.1
"""Of the RG's time, for matching to be worth its tables."""
TABLE_RADIUS = 4.5
"""In typical edges. More costs memory, and a longer look searches the graph at some fifty times
the cost for each path."""
FIRST_LOOK = 0.65
"""In typical edges, the radius to which every event looks at once. More finds pairs without a
second look, and lists more that are of no use."""
