"""Belief propagation (BP), which estimates how likely each error is, given a shot.

BP takes a block of shots, and leaves odds or log odds in a workspace for a method to read.

- `edges` is sum-product on a graph's edges, with a shortcut for errors that flip several of them.
  Its kernel is in `sweep`.
- `errors` is sum-product with a variable for each error, and needs no shortcut. Colour codes use it
  too. Its kernel is in `checks`.
- `damped` is min-sum on any model. It does not converge to one class, and so keeps the competing
  classes visible. Its kernel is in `minsum`.

BP synthesis runs a fourth kind, which is Relay-BP on 16 variants of one shot.
"""
