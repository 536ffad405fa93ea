"""Decoding the hard shots of a graphlike model.

`stage` gives each lattice to the tensor RG, and any other graph to union-find. `near_ties` then
decodes the shots again in which those methods find two classes almost equally likely.
"""
