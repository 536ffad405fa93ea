"""The renormalization group: the paper's cells, the tensor RG, and what follows them."""

CELL_BP_TRUST = 0.75
"""The power of BP's evidence in an edge's odds. The cells count that evidence again."""
PLANAR_CELL_BP_TRUST = 0.5
"""The same in a qubit's prior, for the 2D cell."""

SWEEPS_BY_LEVEL = 1, 2, 2, 3
"""Of BP between tensors, with the last for all further levels. The first level is the costliest,
and starts from BP on the edges."""
TOP_TERMS_PER_SITE = 400
"""The work of the exact contraction. More lets it replace more levels, which are approximate."""
MOST_TOP_TERMS = 10**6
"""The same in all, which bounds its memory."""

GRIDS_FOR_NEAR_TIES = 3
"""A probability that the trellis cannot give is poorly calibrated with fewer grids than this."""
HOPELESS_SHARE = 0.6
"""With this share of its detectors fired, a shot is beyond any noise, and gets one grid."""

NEAR_TIE_GAP = 5
"""Log odds between the RG's best two classes. Beyond that, a sum hardly ever overturns them."""
LEAST_SUSPECT_ODDS = 1e-6
"""From BP in either class. Lower finds more explanations, in a longer sum."""
LEAST_DAMPED_SUSPECT_ODDS = 3e-5
"""The same from damped BP."""
NEAR_TIE_STATES = 512
"""The width of that sum's beam."""
NEAR_TIE_DEPTH = 16.0
"""The log odds by which a state of it may trail the best."""
SUM_TRUST = 0.9
"""The sum can miss explanations, which the RG has counted roughly. So the RG keeps a say."""
LARGEST_CHANGE = 8
"""In log odds, by the sum, for the same reason."""
