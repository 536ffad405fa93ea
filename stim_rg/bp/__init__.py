"""Belief propagation (BP), which estimates how likely each error is, given a shot.

It takes a block of shots, and leaves log odds or odds in a workspace for a method to read.

- `edges` runs on a graph's edges, with a shortcut for errors that flip several. Its kernel is
  `sweep`.
- `errors` has a variable for each error of a graph, without that shortcut. Its kernel is `checks`.
- `damped` needs no graph, and does not settle on one class. Its kernel is `minsum`.
"""
