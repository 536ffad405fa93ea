"""The RG cells of Duclos-Cianci and Poulin (arXiv:1304.6100), for `rg` and its variants.

A cell merges a few sites of a lattice into one, and keeps only the net current through each of its
walls. Level by level, the lattice shrinks to a column. A plan takes a block of shots as charges on
one layout, and gives the weight of each class. The modules named `planar` have the 2D cell.
"""
