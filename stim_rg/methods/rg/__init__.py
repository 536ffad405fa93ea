"""What the paper's renormalization group (RG) and the tensor RG have in common.

Both compute a weight for each logical class on a lattice. `grids` holds the plans that do so, and
`stage` runs them on a batch of shots. `likeliest` turns the weights into predictions, and `flow`
records the levels of one shot for `stim-rg show`.
"""
