"""Mistakes of the tensor decoders and of matching, on identical shots."""

from __future__ import annotations

import numpy as np
from harness import Results, Workload, arguments, compile_decoder, model, paired_ratio, sample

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
    *(
        (Workload("surface", "circuit", d, 0.002), n)
        for d, n in ((5, 400), (7, 500), (11, 150), (15, 16))
    ),
]
"""Each with its number of batches."""
DECODERS = "pymatching", "pymatching-correlated", "rg-tensor", "rg-ensemble"


def mistakes(workload: Workload, batches: int) -> dict[str, np.ndarray]:
    # Where no error joins two wires, correlated matching is plain matching.
    names = [n for n in DECODERS if workload.noise == "circuit" or n != "pymatching-correlated"]
    decoders = {name: compile_decoder(name, model(workload)) for name in names}
    wrong: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for shots, actual in sample(workload, BATCH, batches, SEED):
        for name, decode in decoders.items():
            wrong[name].append((decode(shots) != actual).any(axis=1))
    return {name: np.concatenate(flags) for name, flags in wrong.items()}


def main() -> None:
    args = arguments(__doc__)
    results = Results("accuracy", args.out)
    for workload, batches in [(CASES[0][0], 1)] if args.small else CASES:
        if results.has(experiment=workload):
            continue
        wrong = mistakes(workload, batches)
        peer = wrong.get("pymatching-correlated", wrong["pymatching"])
        results.add(
            experiment=workload,
            shots=BATCH * batches,
            **{name: int(wrong[name].sum()) if name in wrong else "" for name in DECODERS},
            **{f"{name} / best matching": paired_ratio(wrong[name], peer) for name in DECODERS[2:]},
        )
    results.print_table()


if __name__ == "__main__":
    main()
