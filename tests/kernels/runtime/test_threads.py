import threading
import time

import pytest
from support import run_python

from stim_rg.kernels.runtime.thread_pool import ThreadPool
from stim_rg.kernels.runtime.workspace import WorkspaceSize


def test_an_interrupt_stops_the_other_threads_after_their_current_block():
    done = []

    def job(block, workspace):
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        time.sleep(0.01)
        done.append(block)

    with pytest.raises(KeyboardInterrupt):
        ThreadPool(2, WorkspaceSize()).for_each_block(500, job)
    assert len(done) < 250


def test_threads_decode_after_the_main_thread_has_ended():
    script = """
import threading, stim, stim_rg
circuit = stim_rg.toric_memory_circuit(distance=4, noise="phenomenological", p=0.02)
dem = circuit.detector_error_model()
decoder = stim_rg.RGDecoder("rg", threads=2).compile_decoder_for_dem(dem=dem)
shots = circuit.compile_detector_sampler(seed=1).sample(500)

def decode():
    threading.main_thread().join()
    print(decoder.decode_batch(shots).shape)

threading.Thread(target=decode).start()
"""
    assert run_python("-c", script, text=True).stdout == "(500, 2)\n"
