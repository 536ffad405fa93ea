"""Random numbers for kernels, whose state is one integer that the caller keeps."""

from __future__ import annotations

from stim_rg.kernels.compiler.jit import inlined


@inlined
def next_random(state: int) -> int:
    """Return the next state of Knuth's linear congruential generator."""
    return state * 6364136223846793005 + 1442695040888963407


@inlined
def below(state: int, bound: int) -> int:
    """Return an integer below the bound, from the state's high bits, which are the best."""
    return (state >> 33 & 2**31 - 1) * bound >> 31
