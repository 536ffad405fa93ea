"""A detector error model, as the methods need it. Nothing else reads Stim's models.

`tokens` has its errors as arrays. `mechanisms` merges equal ones. `graph` views those as sums of
edges, in connected *sectors*. `sides` splits each into an X and a Z *part*, and needs no graph.
"""
