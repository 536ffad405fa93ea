"""The tensor RG, which keeps the correlations that the paper's cells forget.

Each site is a tensor over its six currents. Sites merge in pairs, and BP tells how to cut the
doubled bonds back to one bit. A plan takes a block of shots on one grid, with BP's beliefs in the
edges, and gives the weight of each class.
"""
