"""Placing a sector's detectors on the sites of a 3D lattice, for the RG.

A *layout* is such a placement, with a route along the bonds for each edge, and a cut for each
observable. It comes from the detectors' coordinates, or else from the graph alone. `fit` says
whether the edges stay local enough for the RG to be accurate.
"""
