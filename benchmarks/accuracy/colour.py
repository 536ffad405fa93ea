"""`rg-ensemble` beside Chromobius on colour codes: the same shots, and then lower noise."""

from __future__ import annotations

import pathlib

import chromobius
import stim

import stim_rg
from benchmarks.common.harness import Results, arguments, find_mistakes, paired_ratio
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.model.conversion import model_of

OURS, SEED, BATCH = "rg-ensemble", 70_001, 1024
PEER = "chromobius"
TRIANGLES = [(5, 0.001, 100), (9, 0.002, 40), (13, 0.003, 8), (17, 0.004, 2), (21, 0.004, 1)]
LOW_NOISE = [(7, 0.0001)]


def sampled(results: Results, files: list[pathlib.Path], small: bool) -> None:
    cases = [
        (f"triangular 6.6.6, d={d}, {p:.1%}", triangular_colour_code(d, p), batches)
        for d, p, batches in ([(3, 0.001, 1)] if small else TRIANGLES)
    ]
    cases += [(path.stem, stim.Circuit(path.read_text()), 20) for path in files]
    for name, circuit, batches in cases:
        if results.has(circuit=name):
            continue
        sampler = circuit.compile_detector_sampler(seed=SEED)
        shots = (
            sampler.sample(BATCH, bit_packed=True, separate_observables=True)
            for _ in range(batches)
        )
        wrong, _ = find_mistakes([PEER, OURS], model_of(circuit), shots)
        results.add(
            circuit=name,
            shots=BATCH * batches,
            chromobius=int(wrong[PEER].sum()),
            ours=int(wrong[OURS].sum()),
            mistakes=paired_ratio(wrong[OURS], wrong[PEER]),
        )


def estimated(results: Results, small: bool) -> None:
    for d, p in [(3, 0.01)] if small else LOW_NOISE:
        if not results.has(d=d, p=p):
            circuit, options = (
                triangular_colour_code(d, p),
                {"seed": SEED, "precision": 0.6, "population": 64, "max_seconds": 100},
            )
            rates = {
                name: stim_rg.estimate_failure_rate(circuit, decoder, **options)
                for name, decoder in ((PEER, chromobius.sinter_decoders()[PEER]), ("ours", OURS))
            }
            results.add(d=d, p=p, **rates)


def main() -> None:
    args = arguments(__doc__, parts=["sampled", "estimated"], paths="circuits")
    for part in args.parts:
        results = Results(f"colour_{part}", args.out)
        if part == "sampled":
            sampled(results, args.circuits, args.small)
        else:
            estimated(results, args.small)
        results.print_table()


if __name__ == "__main__":
    main()
