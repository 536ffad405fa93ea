"""The loop that hands a batch of shots to one stage after another.

Each stage adds to the batch's verdict, and returns the shots that stay open. The stages here belong
to no method: they recall an earlier answer, merge gauge detectors, or refuse an impossible shot.
"""
