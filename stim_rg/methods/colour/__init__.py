"""A colour code without boundaries, viewed as three graphs that the RG can decode.

Each *restricted lattice* lacks the checks of one colour. Given a model whose detectors are marked
with their colours, this subpackage makes the graph of those lattices, and a stage that copies each
shot onto it. BP runs on the model's own errors, so that no check counts twice.
"""
