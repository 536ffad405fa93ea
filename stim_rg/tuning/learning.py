"""Settings for learning a model's noise from its shots."""

CAUTION = 2.0
"""A fit must gain so many standard errors on held-out shots. More keeps the given model oftener."""

ROUGH_SHOTS = 2048
"""A first fit on so many shots gives the rates with which all shots get their corrections.

Those corrections are much better than the ones from a poor starting model.
"""
ROUGH_SWEEPS = 60
"""The first fit has this many sweeps of the Markov chain."""
BURN_IN = 16
"""A batch gets so many sweeps before it counts, since a decoder's corrections are too light."""
BURN_IN_PER_DOUBLING = 6
"""So many are added whenever the batches double, to keep the bias below their shrinking noise."""
SWEEPS = 24
"""The first batch has so many sweeps. With fewer, poorly determined rates stay near their start."""
FEWEST_SWEEPS = 8
"""Later batches start from better rates, and get fewer sweeps, down to this number."""

BLANKS = 3.0
"""A cell has so many empty places on average. More let errors split sooner, at a quadratic cost."""
FAULTS_PER_CELL = 24
"""A sweep tries all pairs of faults in a cell. Larger cells take longer, and block fewer swaps."""

POOLING_RANGE = 0.5, 1e4
"""An error's group counts as some number of sightings in this range, which the shots determine."""
