"""A colour code without boundaries, as three graphs that the RG can take.

Each *restricted lattice* lacks the checks of one colour. From a model whose detectors are marked
with their colours, this makes the graph of those lattices, a stage that copies each shot onto it,
and a BP that runs on the model's own errors, so that no check counts twice.
"""
