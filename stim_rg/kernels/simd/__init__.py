"""What kernels share: rows of lanes, bits of shots, integer tables, and sums over weights.

The *lanes* are the 16 entries of a SIMD vector. They usually hold a *block* of 16 shots.
"""
