"""The bridge to numba and LLVM: kernels, the values that they trace, and their cache."""
