"""Settings of belief propagation (BP). More sweeps take more time, and make BP too sure."""

CELL_SWEEPS = 4
"""BP has this many sweeps before the paper's 3D cells."""
PLANAR_CELL_SWEEPS = 8
"""The 2D cell needs more, since only BP links the X and Z errors of distant qubits."""
TENSOR_SWEEPS = 5
"""BP on the edges has this many sweeps before the tensor RG."""
THOROUGH_SWEEPS = 7
"""Union-find, and BP on the errors, gain from this larger number."""

LIKELY_JOINT_ERROR = 0.012
"""An error of several edges misleads BP on the edges if it has this probability or more.

BP on the errors is then used instead, which takes three to five times as long. The worst gates of a
real device reach this, whereas uniform noise at the threshold does not.
"""
CHECK_DAMPING = 3 / 4
"""In a colour code, messages are raised to this power, since many errors share two detectors."""

# Damped min-sum BP finds the candidate errors of a beam search, and starts BP synthesis.
DAMPED_SWEEPS = 4
"""With more sweeps, BP grows so sure that it sometimes rules out the errors that happened."""
MIN_SUM_DAMPING = 0.6
"""A detector's messages are multiplied by this. Less keeps more candidates, and lengthens sums."""
OTHER_BASIS_TRUST = 0.7
"""Log odds that pass between the bases are multiplied by this, since they partly come back."""
SUREST_MESSAGE = 9.0
"""A message has at most these log odds, or it would grow along detectors without events."""
HEAVIEST_TYPICAL_COMPONENT = 6.0
"""If a typical error component costs more, all log odds are scaled down so that it costs this.

The other settings then hold at any noise level.
"""
