"""Mistakes of the tensor decoders and of matching, on identical shots."""

from __future__ import annotations

from functools import partial

import numpy as np

from benchmarks.common.harness import (
    CORRELATED,
    PLAIN,
    Results,
    Workload,
    arguments,
    find_mistakes,
    model,
    paired_ratio,
    sample,
)
from benchmarks.models.hard_models import bacon_shor, erasure, joined_sectors, twist, yoked_patches
from benchmarks.models.other_codes import subsystem_surface_code
from stim_rg.model.conversion import model_of

SEED = 20_001
BATCH = 1024
CASES = [
    *(
        (Workload("toric", "circuit", d, 0.007), n)
        for d, n in ((5, 40), (8, 24), (11, 24), (16, 32))
    ),
    *((Workload("toric", "circuit", d, 0.009), n) for d, n in ((5, 16), (8, 12), (11, 6), (16, 2))),
    *(
        (Workload("toric", "phenomenological", d, 0.028), n)
        for d, n in ((8, 16), (12, 12), (16, 12), (32, 3))
    ),
    (Workload("toric", "circuit", 6, 0.004, rounds=80), 12),
    (Workload("toric", "circuit", 5, 0.001), 1500),
    *(
        (Workload("surface", "circuit", d, 0.007), n)
        for d, n in ((5, 40), (7, 30), (11, 16), (15, 12))
    ),
    (Workload("surface", "circuit", 7, 0.001), 10_000),
    *(
        (Workload("surface", "circuit", d, 0.002), n)
        for d, n in ((5, 400), (7, 500), (11, 150), (15, 16))
    ),
]
"""Each workload comes with its number of batches."""
DECODERS = PLAIN, CORRELATED, "rg-tensor", "rg-ensemble"


HARD_CASES = {
    "X and Z joined by an error of 1e-9, 0.6%": (
        partial(joined_sectors, p=0.006, seam=False),
        (5, 13),
    ),
    "X and Z joined along a seam, 0.6%": (partial(joined_sectors, p=0.006, seam=True), (5, 13)),
    "triangle code with a twist, 2.7%": (partial(twist, p=0.027), (5, 15)),
    "three yoked patches, 1.5%": (partial(yoked_patches, 3, p=0.015), (5,)),
    "four yoked patches, 2.4%": (partial(yoked_patches, 4, p=0.024), (11,)),
    "Bacon-Shor with gauge detectors, 0.5%": (partial(bacon_shor, p=0.005), (5, 7)),
    "subsystem surface code, 1.5%": (lambda d: model_of(subsystem_surface_code(d, 0.015)), (5, 11)),
    "erasure 3%, circuit 0.5%": (partial(erasure, rate=0.03, p=0.005), (5, 11)),
    "erasure 10%, circuit 0.2%": (partial(erasure, rate=0.1, p=0.002), (5, 11)),
    "erasure 20%, no other noise": (partial(erasure, rate=0.2, p=0), (5, 11)),
}
"""Each model comes with its distances."""


def memories(results: Results, small: bool) -> None:
    for workload, batches in [(CASES[0][0], 1)] if small else CASES:
        if results.has(experiment=workload):
            continue
        # Where no error joins two edges, correlated matching is plain matching.
        names = [n for n in DECODERS if workload.noise == "circuit" or n != CORRELATED]
        wrong, _ = find_mistakes(names, model(workload), sample(workload, BATCH, batches, SEED))
        peer = wrong.get(CORRELATED, wrong[PLAIN])
        results.add(
            experiment=workload,
            shots=BATCH * batches,
            **{name: int(wrong[name].sum()) if name in wrong else "" for name in DECODERS},
            **{f"{name} / best matching": paired_ratio(wrong[name], peer) for name in DECODERS[2:]},
        )


def hard_models(results: Results, small: bool) -> None:
    cases = [(name, d, make) for name, (make, sizes) in HARD_CASES.items() for d in sizes]
    for name, d, make in cases[:1] if small else cases:
        if results.has(experiment=name, d=d):
            continue
        dem, batches = make(d), 1 if small else 40 if d == 5 else 12
        sampler = dem.compile_sampler(seed=SEED)
        shots = (sampler.sample(BATCH, bit_packed=True)[:2] for _ in range(batches))
        wrong, _ = find_mistakes([PLAIN, CORRELATED, "rg-ensemble"], dem, shots)
        peer = min(wrong[PLAIN], wrong[CORRELATED], key=np.sum)
        results.add(
            experiment=name,
            d=d,
            shots=BATCH * batches,
            **{decoder: int(flags.sum()) for decoder, flags in wrong.items()},
            **{
                "mistakes / best matching": paired_ratio(wrong["rg-ensemble"], peer),
            },
        )


def main() -> None:
    args = arguments(__doc__, parts=["memories", "hard"])
    for part in args.parts:
        results = Results("accuracy" if part == "memories" else "accuracy_hard", args.out)
        (memories if part == "memories" else hard_models)(results, args.small)
        results.print_table()


if __name__ == "__main__":
    main()
