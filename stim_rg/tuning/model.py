"""When a model counts as graphlike or as a colour code, and when a graph counts as a lattice."""

NEARLY_HALF = 0.47
"""An error this close to 1/2 is treated as a gauge, since it tells less than BP loses by it."""

MOST_FORCED_SPLITS = 0.05
"""A model is graphlike while errors that need a made-up edge have under this share of probability.

A graph is faster to decode, but beyond this share it has lost distance.
"""
THIN_SECTOR = 0.75
"""If this share of a sector's detectors has a boundary edge, any error can be split in it."""
LEAST_COLOUR_TRIPLES = 0.02
"""In a colour code, errors that flip all three colours have at least this share of probability."""

# Beyond any of these limits, the RG confuses edges, and union-find makes fewer mistakes.
MOST_EDGES_OF_A_SITE = 40
"""A detector may have so many edges. Circuit noise on a square lattice gives it 12."""
LONGEST_MEAN_SPAN = 3
"""An edge may span so many bonds on average."""
MOST_TRESPASSING = 0.02
"""An edge may pass so many sites of distant detectors on average."""
MOST_DETOURS = 1e-4
"""Edges that go the long way round may have this share of probability. The RG gets them free."""

MOST_SITES_PER_DETECTOR = 4.5
"""The RG spends time on empty sites too, so on sparser lattices union-find is far faster.

A memory has up to 4, whereas the pipes of lattice surgery leave 5 to 40.
"""
