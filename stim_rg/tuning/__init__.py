"""Every number that was fitted to measurements, together with what it trades.

Each file holds the numbers of one method, so that a change recompiles only that method's kernels.
`route` has the numbers that choose among the methods, and `benchmarks/tuning.py` measures the
effect of any change. Buffer sizes, limits on work and other numbers whose exact values do not
matter stand beside the code that uses them.

Gaps, margins, costs and beliefs are natural logs of odds in these files, and not decibels.
"""
