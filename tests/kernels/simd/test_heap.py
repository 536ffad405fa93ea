import numpy as np

from stim_rg.kernels.simd.heap import pop, push


def test_keys_come_out_in_order():
    keys, heap, size = np.random.default_rng(0).integers(50, size=99), np.zeros(100, int), 0
    for key in keys:
        size = push.py_func(heap, size, key)
    assert [pop.py_func(heap, left)[0] for left in range(size, 0, -1)] == sorted(keys)
