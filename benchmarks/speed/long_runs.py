"""Long experiments: time beside both matchings, threads, and the windows' mistakes."""

from __future__ import annotations

import stim_rg
from benchmarks.common.harness import (
    CORRELATED,
    PLAIN,
    Results,
    Workload,
    arguments,
    build_trellises,
    compile_decoder,
    paired_ratio,
    take_turns,
)
from benchmarks.models.other_codes import floquet_code, triangular_colour_code
from stim_rg.model.conversion import model_of

OURS, SEED = "rg-ensemble", 90_001
ROUNDS_IN_ALL = 100_000
LONGEST_FOR_MATCHING = 10_000
"""Matching unrolls the model, which at d=7 takes about 0.1 GB for each thousand rounds."""
LENGTHS = [(0.001, r) for r in (7, 10, 21, 1000, 10_000, 100_000, 1_000_000)]
LENGTHS += [(0.005, r) for r in (7, 21, 1000, 100_000)]


def surface(d: int, p: float, rounds: int) -> Workload:
    return Workload("surface", "circuit", d, p, rounds)


def speed(results: Results, small: bool) -> None:
    """Measure microseconds for each round, over batches of 100,000 rounds or one longer shot."""
    for p, rounds in [(0.001, 100)] if small else LENGTHS:
        if results.has(p=p, rounds=rounds):
            continue
        circuit = surface(3 if small else 7, p, rounds).circuit()
        dem, count = model_of(circuit), 1 if small else max(ROUNDS_IN_ALL // rounds, 1)
        ours = [stim_rg.RGDecoder(OURS, threads=k).compile_decoder_for_dem(dem=dem) for k in (1, 2)]
        for decoder in ours:
            build_trellises(decoder)
        jobs = [lambda s, d=d: d.decode_batch(s, bit_packed_shots=True) for d in ours]
        if rounds <= LONGEST_FOR_MATCHING:
            jobs += [compile_decoder(name, dem) for name in (PLAIN, CORRELATED)]
        times = take_turns(jobs, circuit, count, 0 if small else 2).mean(axis=0)
        cells = [f"{1e6 * each / rounds:.3g}" for each in times] + ["", ""]
        results.add(
            p=p,
            rounds=rounds,
            **dict(zip([OURS, "two threads", PLAIN, CORRELATED], cells, strict=False)),
        )


def accuracy(results: Results, small: bool) -> None:
    cases = {
        "surface, d=5, 0.1%, 100 rounds": (surface(5, 0.001, 100).circuit(), 200_000),
        "surface, d=7, 0.3%, 100 rounds": (surface(7, 0.003, 100).circuit(), 20_000),
        "surface, d=9, 0.7%, 100 rounds": (surface(9, 0.007, 100).circuit(), 2000),
        "toric, d=4, 0.1%, 80 rounds": (
            Workload("toric", "circuit", 4, 0.001, 80).circuit(),
            40_000,
        ),
        "toric, d=8, 0.7%, 110 rounds": (
            Workload("toric", "circuit", 8, 0.007, 110).circuit(),
            3000,
        ),
        "Floquet, 72 qubits, 0.5%, 40 periods": (floquet_code(6, 40, 0.005), 4000),
        "colour, d=7, 0.3%, 60 rounds": (triangular_colour_code(7, 0.003, 60), 8000),
    }
    for name, (circuit, count) in list(cases.items())[: 1 if small else None]:
        if results.has(experiment=name):
            continue
        dem, count = model_of(circuit), 16 if small else count
        shots, actual, _ = dem.compile_sampler(seed=SEED).sample(count, bit_packed=True)
        decoder, wrong = stim_rg.RGDecoder(OURS).compile_decoder_for_dem(dem=dem), []
        for _ in "windows", "whole":
            predicted = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=shots)
            wrong.append((predicted != actual).any(axis=1))
            assert bool(decoder._windows) == (len(wrong) == 1)
            decoder._windows = None
        counts = {"windows": int(wrong[0].sum()), "whole": int(wrong[1].sum())}
        results.add(experiment=name, shots=count, **counts, ratio=paired_ratio(*wrong))


def main() -> None:
    args = arguments(__doc__, parts=["speed", "accuracy"])
    for part in args.parts:
        results = Results(f"long_{part}", args.out)
        (speed if part == "speed" else accuracy)(results, args.small)
        results.print_table()


if __name__ == "__main__":
    main()
