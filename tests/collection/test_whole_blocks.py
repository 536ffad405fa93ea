import sinter

import stim_rg
from stim_rg.collection.whole_blocks import BLOCK_SHOTS, with_whole_blocks
from stim_rg.kernels.compiler.values import LANES


def test_batches_start_at_a_block_and_keep_within_their_limits():
    other = sinter.BUILT_IN_DECODERS["vacuous"]
    decoders = with_whole_blocks({"rg": stim_rg.RGDecoder("rg"), "other": other}, 40)
    circuit = stim_rg.toric_memory_circuit(distance=3, noise="code_capacity", p=0.1)
    task = sinter.Task(circuit=circuit, detector_error_model=circuit.detector_error_model())
    sampler = decoders["rg"].compiled_sampler_for_task(task)
    sizes = [sampler.sample(1000).shots for _ in range(8)]
    assert sizes[0] == BLOCK_SHOTS == LANES and max(sizes) == 40 and sampler.sample(3).shots == 3
    assert sampler.handles_throttling() and decoders["other"] is other
