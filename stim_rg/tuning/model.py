"""When a model counts as a graph, as a colour code, and a graph as a lattice."""

MOST_FORCED_SPLITS = 0.05
"""The share of the probability in errors whose split makes up an edge. A graph is faster to decode,
but beyond this it has lost distance."""
THIN_SECTOR = 0.75
"""A sector is all boundary, and can split anything, if this share of it has a boundary edge."""
LEAST_COLOUR_TRIPLES = 0.02
"""The share of the probability that a colour code has in errors of three colours."""

# Past any of the next four, the RG confuses edges, and union-find makes fewer mistakes.
MOST_EDGES_OF_A_SITE = 40
"""Circuit noise on a square lattice gives 12."""
LONGEST_MEAN_SPAN = 3
"""In bonds, of an edge."""
MOST_TRESPASSING = 0.02
"""Passages through the sites of distant detectors, for each edge."""
MOST_DETOURS = 1e-4
"""Of the probability. Passing a site costs an edge nothing, so detours close rings for free."""

GOOD_EDGE_LENGTH = 1.45
"""A placement with a lower mean ends the search for a better one, which saves planning time. A
circuit-level model on its own lattice has about 1.25."""
