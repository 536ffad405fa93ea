"""Learning a model's noise."""

HOLD_BACK_EVERY = 8
"""One of so many shots judges the fit. Fewer leave more to learn from, and judge less surely."""
MOST_HELD_BACK = 8192
"""Beyond this, the judgement gains less than its time."""
TRUSTS = 1.0, 0.75, 0.5, 0.25, 0.0
"""The shares of the way from the starting rates to the fitted ones that are judged."""
CAUTION = 2.0
"""A share counts only if its gain has so many standard errors. More returns the start oftener."""
SWEEPS_PER_TRUST = 6
"""The first half lets the held-back explanations adapt."""

ROUGH_SHOTS = 2048
"""A first fit on so many gives the rates with which all shots are explained. A decoder's
explanations are much better with those than with a poor start."""
ROUGH_SWEEPS = 60
BURN_IN = 16
"""Sweeps before a batch counts. A decoder's explanations are too light, which biases the rates."""
BURN_IN_PER_DOUBLING = 6
"""Of the batches so far. That bias fades exponentially, and must stay below their noise."""
SWEEPS = 24
"""Of the first batch. With fewer, rates that shots can hardly tell apart stay near their start."""
FEWEST_SWEEPS = 8
"""Later batches start from better rates, and get fewer, down to this."""

BLANKS = 3.0
"""The mean room in a cell for errors to split. More mixes faster, and costs its square."""
FAULTS_PER_CELL = 24
"""A sweep tries all pairs of faults in a cell. Larger cells cost time, and block fewer swaps."""
PARTITIONS = 6
"""Into cells. They take turns, so that no border blocks a swap for long."""
LIKELY_PARTNERS = 32
"""A detector's likeliest errors, which the search for swaps pairs with all its others."""
CYCLES_PER_ERROR = 20
"""Of three errors, and again of four. Further ones are seldom used, and slow every lookup."""

WEAKEST_POOLING = 0.5
STRONGEST_POOLING = 1e4
"""The range of the sightings that an error's group counts as. The shots choose within it."""
