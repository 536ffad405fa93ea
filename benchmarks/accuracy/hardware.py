"""Recorded shots of a device: our mistakes beside those of the decoders that came with them.

Takes any folders that hold experiments, at any depth. An experiment has detection_events.b8,
obs_flips_actual.01 (or .b8), obs_flips_predicted_by_*.01, and a model: see docs/hardware.md.
"""

from __future__ import annotations

import pathlib
import re
import sys
import time

import numpy as np
import sinter
import stim

from benchmarks.common.harness import CORRELATED, Results, arguments, compile_decoder, paired_ratio
from stim_rg.io.model_files import read_model, read_text

MODELS = "circuit_detector_error_model.dem", "circuit_noisy.stim", "circuit_noisy_si1000.stim"
FITTED = "pij_from_odd_for_even.dem", "pij_from_even_for_odd.dem"
REFERENCE = "tensor_network_contraction"


def read_bits(path: pathlib.Path, count: int) -> np.ndarray:
    form = path.suffix[1:]
    return stim.read_shot_data_file(path=path, format=form, num_detectors=count, bit_packed=True)


def rounds_of(folder: pathlib.Path, dem: stim.DetectorErrorModel) -> int:
    notes = folder / "properties.yml"
    found = notes.exists() and re.search(r"^rounds: *(\d+)", read_text(notes), re.M)
    if found := found or re.search(r"(?:^|_)r(\d+)", folder.name):
        return int(found[1])
    return max(len({place[2] for place in dem.get_detector_coordinates().values()}) - 1, 1)


def decode(name: str, dems: list, shots: np.ndarray) -> tuple[np.ndarray, float]:
    """Decode the shots with each model in turn, and also return the seconds."""
    answers, seconds = np.zeros((len(shots), (dems[0].num_observables + 7) // 8), np.uint8), 0.0
    for k, dem in enumerate(dems):
        decoder, own = compile_decoder(name, dem), np.ascontiguousarray(shots[k :: len(dems)])
        start = time.perf_counter()
        answers[k :: len(dems)] = decoder(own)
        seconds += time.perf_counter() - start
    return answers, seconds


def measure(folder: pathlib.Path, name: str, results: Results, most: int | None) -> None:
    path = next((folder / file for file in MODELS if (folder / file).exists()), None)
    truth = next(iter(sorted(folder.glob("obs_flips_actual.*"))), None)
    if path is None or truth is None:
        sys.exit(f"{folder} needs obs_flips_actual.01, and one of {', '.join(MODELS)}.")
    dem = read_model(path)
    shots, actual = (
        read_bits(folder / "detection_events.b8", dem.num_detectors),
        read_bits(truth, dem.num_observables),
    )
    stored = {
        f.stem.removeprefix("obs_flips_predicted_by_"): f
        for f in sorted(folder.glob("obs_flips_predicted_by_*"))
    }
    stored |= {
        f.parent.name: f for f in sorted(folder.glob("decoding_results/*/obs_flips_predicted.*"))
    }
    answers = {key: (read_bits(f, dem.num_observables), 0.0) for key, f in stored.items()}
    if {len(shots), *(len(each) for each, _ in answers.values())} != {len(actual)}:
        sys.exit(f"The files of {folder} hold different numbers of shots.")
    priors = {"": [dem]}
    if all((folder / file).exists() for file in FITTED):
        priors[", pij"] = [read_model(folder / file) for file in FITTED]
    for suffix, dems in priors.items():
        for decoder in "rg-ensemble", CORRELATED:
            answers[decoder + suffix] = decode(decoder, dems, shots[:most])

    wrong = {key: (each[:most] != actual[:most]).any(axis=1) for key, (each, _) in answers.items()}
    reference = (
        REFERENCE
        if REFERENCE in stored
        else min(stored or [CORRELATED], key=lambda k: wrong[k].sum())
    )
    for key, flags in wrong.items():
        per_round = sinter.shot_error_rate_to_piece_error_rate(
            flags.mean(), pieces=rounds_of(folder, dem)
        )
        seconds = answers[key][1] / len(flags)
        results.add(
            experiment=name,
            decoder=key,
            shots=len(flags),
            mistakes=int(flags.sum()),
            per_round=f"{per_round:.3%}",
            reference=reference,
            ratio=paired_ratio(flags, wrong[reference], digits=3),
            microseconds=f"{1e6 * seconds:.3g}" if seconds else "",
        )


def main() -> None:
    args = arguments(__doc__, paths="data")
    results = Results("hardware", args.out)
    found = [
        (top, path.parent) for top in args.data for path in sorted(top.rglob("detection_events.b8"))
    ]
    if not found:
        sys.exit("Give --data a folder that holds a detection_events.b8, at any depth.")
    for top, folder in found:
        name = top.resolve().name if folder == top else folder.relative_to(top).as_posix()
        if not results.has(experiment=name):
            measure(folder, name, results, 500 if args.small else None)
    results.print_table()


if __name__ == "__main__":
    main()
