"""What every numba kernel is built from: the compiler bridge, SIMD helpers, and threads."""
