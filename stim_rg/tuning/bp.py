"""Belief propagation (BP). More sweeps cost time in proportion, and make BP too sure."""

CELL_SWEEPS = 4
"""Before the paper's 3D cells."""
PLANAR_CELL_SWEEPS = 8
"""Before its 2D cell, for which BP is the only link between X and Z errors of far qubits."""
TENSOR_SWEEPS = 5
"""Before the tensor RG."""
THOROUGH_SWEEPS = 7
"""Union-find and BP on the errors gain from more sweeps than the RG after BP on the edges does."""

LIKELY_JOINT_ERROR = 0.02
"""From this probability on, an error of several edges misleads BP on the edges. BP on the errors
takes three to five times as long."""
SMALLEST_TYPICAL_ODDS = 3e-4
"""Smaller odds are raised to a power, which costs a little accuracy and suits float32."""
CLASS_FAVOUR = 100.0
"""The factor on the odds of an explanation's edges while BP settles near it. With less, BP slips
back to the other class."""
CHECK_DAMPING = 3 / 4
"""The power of a detector's messages, where many errors share two detectors and so count twice."""

# Damped min-sum BP, which names the errors for a beam search and starts mending.
DAMPED_SWEEPS = 4
"""With more, BP grows so sure that the true errors are sometimes not among its suspects."""
MIN_SUM_DAMPING = 0.6
"""The factor on a detector's messages. Less keeps more rivals alive, and so makes longer sums."""
OTHER_SIDE_TRUST = 0.7
"""The factor on the log odds that one side tells the other, which come back to it in part."""
SUREST_MESSAGE = 9.0
"""The log odds that a detector gives, before damping. Unbounded, they grow along a quiet sweep."""
HEAVIEST_TYPICAL_PART = 6.0
"""Where a typical part has lower log odds than minus this, all are scaled to that size, so that
the other numbers hold at any noise."""
