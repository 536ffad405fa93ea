"""Settings of the renormalization group, for the paper's cells and for the tensor RG."""

CELL_BP_TRUST = 0.75
"""BP's evidence enters an edge's odds with this power, since the cells count it again."""
PLANAR_CELL_BP_TRUST = 0.5
"""BP's evidence enters a qubit's prior in the 2D cell with this power."""

SWEEPS_BY_LEVEL = 1, 2, 2, 3
"""BP between tensors has so many sweeps on each level, and the last number on all further ones.

The first level is the costliest, and it starts from the results of BP on the edges.
"""
TOP_TERMS_PER_SITE = 400
"""The exact contraction may take so many terms for each site. More replace approximate levels."""

GRIDS_FOR_NEAR_TIES = 3
"""A probability that the trellis cannot give is poorly calibrated with fewer grids than this."""
