"""Union-find on BP's beliefs, for the sectors of a graph that fit no lattice.

Clusters grow around the fired detectors until each is even, along edges that are as long as BP
finds them unlikely. It takes a block of shots, and gives a set of edges for each. Mending weighs
the nearest ties again. A fitted line gives the failure probability from the gap to the nearest
other class, and the trellis replaces the small ones.
"""
