"""Every number that was fitted to measurements, with what it trades against what.

A file holds the numbers of one method, so that a change recompiles only that method's kernels.
`route` has those that choose among the methods. `benchmarks/tuning.py` measures what a change of
any of them costs or gains. Sizes of buffers and floors of floats are not fitted, and stand beside
their kernels.
"""
