"""The numba kernels, which decode one shot in each SIMD lane."""
