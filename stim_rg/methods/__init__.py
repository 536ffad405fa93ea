"""The decoding algorithms, each in a subpackage with its kernels, its tables and its stage.

A stage reads a `batch` of shots, adds to the batch's `predictions`, and returns the shots that
still need a later stage.
"""
