"""Bounds checks, and forks."""

import os

import pytest
from support import ROOT, run_python

ACCESSES = """
import sys, numba, numpy as np
from stim_rg.kernels.compiler.jit import entries, word_at
from stim_rg.kernels.simd.weights import load, store

@numba.njit
def access(kind, rows, row, k):
    if kind == 0:
        entries(row)[k] = 1
    elif kind == 1:
        store(rows, k, load(rows, 0))
    elif kind == 2:
        store(entries(rows), 0, load(entries(rows), k))
    else:
        return word_at(row, k - 7)
    return 0

arrays = np.zeros((9, 16), np.float32), np.zeros(9, np.uint8)
access(int(sys.argv[1]), *arrays, 8)
print("inside", flush=True)
access(int(sys.argv[1]), *arrays, int(sys.argv[2]))
"""
FORK = """
import os, signal, threading
from support import compiled, generated, sample
from stim_rg.methods.exact.cache import Cache
from numba.core.compiler_lock import global_compiler_lock
dem = generated(3, 0.003)
decoder, (shots, _) = compiled(dem, "rg-ensemble"), sample(dem, 100)
expected, is_held = decoder.decode_batch(shots), threading.Event()

def hold():
    with decoder._engine.stages_of(Cache)[0]._lock:
        with global_compiler_lock:
            is_held.set()
            threading.Event().wait(0.3)
        threading.Event().wait(1)

threading.Thread(target=hold).start()
is_held.wait()
if not (child := os.fork()):
    signal.alarm(60)
    with global_compiler_lock:
        os._exit(int((decoder.decode_batch(shots) != expected).any()))
raise SystemExit(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
"""


@pytest.mark.parametrize(("kind", "index"), [(0, 9), (0, -1), (1, 9), (2, 9), (3, 9)])
def test_a_checked_access_outside_its_array_ends_the_process(kind, index, tmp_path):
    environment = {**os.environ, "NUMBA_BOUNDSCHECK": "1"}
    done = run_python("-c", ACCESSES, kind, index, env=environment, cwd=tmp_path)
    assert done.stdout.strip() == b"inside" and done.returncode < 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_decodes_though_another_thread_held_the_locks():
    done = run_python("-c", FORK, env={**os.environ, "PYTHONPATH": str(ROOT / "tests")})
    assert done.returncode == 0, done.stderr
