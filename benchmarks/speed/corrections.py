"""What a call of `decode_to_errors` costs, beside a prediction in a batch and on its own.

`--circuits` takes the checkouts that docs/comparisons.md names.
"""

from __future__ import annotations

import time

import numpy as np
import stim

import stim_rg
from benchmarks.common.harness import (
    Results,
    Workload,
    arguments,
    build_trellises,
    time_ratio,
    use_one_core,
)
from benchmarks.common.published import find_circuits
from stim_rg.model.conversion import model_of

NAMES = (
    "surface_d9_p002",
    "superdense_d7_p001",
    "superdense_d7_p002",
    "superdense_d11_p002",
    "bicycle_72_p002",
    "bicycle_144_p002",
    "transversal_d7_p002",
    "cultivation_d3_d9",
    "distillation_d3",
)
TURNS = 6


def measure(circuit: stim.Circuit, batch: int) -> dict[str, str]:
    dem = model_of(circuit)
    decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
    build_trellises(decoder)
    sampler = dem.compile_sampler(seed=100_001)
    calls = (
        decoder.decode_batch,
        lambda shots: [decoder.decode(shot) for shot in shots],
        lambda shots: [decoder.decode_to_errors(shot) for shot in shots],
    )
    seconds = np.zeros((len(calls), TURNS + 1))
    for turn in range(TURNS + 1):
        shots = sampler.sample(batch)[0]
        for k, call in enumerate(calls):
            start = time.perf_counter()
            call(shots)
            seconds[k, turn] = time.perf_counter() - start
    in_batch, alone, correction = seconds[:, 1:]
    return {
        "milliseconds": f"{1e3 * correction.mean() / batch:.2g}",
        "over_a_batch": time_ratio(in_batch, correction),
        "over_decode": time_ratio(alone, correction),
    }


def main() -> None:
    args = arguments(__doc__, paths="circuits")
    use_one_core()
    cases = {
        f"surface, d=3, {rounds} rounds": (
            Workload("surface", "circuit", 3, 0.001, rounds).circuit(),
            2,
        )
        for rounds in ([20] if args.small else [1000, 8000])
    }
    for name, circuit in find_circuits([] if args.small else args.circuits, NAMES).items():
        cases[name] = circuit, 128
    results = Results("corrections", args.out)
    for name, (circuit, batch) in cases.items():
        if not results.has(circuit=name):
            results.add(circuit=name, **measure(circuit, batch))
    results.print_table()


if __name__ == "__main__":
    main()
