"""The loop that hands a batch of shots to one stage after another.

Each stage adds to the batch's predictions, and returns the shots that still need a later stage. The
stages in this subpackage belong to no decoding method. They look up a cached answer, merge gauge
detectors, or refuse an impossible shot.
"""
