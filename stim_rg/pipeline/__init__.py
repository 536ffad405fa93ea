"""The way of a shot through the decoder.

An `engine` hands a batch of shots to one stage after another. `paper` builds the engine of the
paper's decoder, and `policy` builds that of the general one. `windows` cuts a long experiment into
windows, with an engine for each kind.
"""
