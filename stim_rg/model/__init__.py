"""Reading and analysing a detector error model. No other subpackage reads Stim's models.

`tokens` has a model's errors as arrays, and `mechanisms` merges those of equal effect. `graph`
views the mechanisms as sums of edges, whose connected components are called *sectors*. `bases`
splits each mechanism into an *error component* in each basis, and needs no graph.
"""
