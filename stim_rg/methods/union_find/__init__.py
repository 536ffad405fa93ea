"""Union-find on BP's beliefs, for the sectors of a graph that are not lattices.

Clusters grow around the detection events until each is even, along edges that are as long as BP
finds them unlikely. For each shot of a block, that gives a set of edges. A fitted line turns the
gap to the nearest other class into a failure probability, and the trellis replaces the small ones.
"""
