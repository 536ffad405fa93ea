"""Every threshold in the docs, and the README's figure. Name some sweeps to run only those."""

from __future__ import annotations

import csv
from typing import NamedTuple

import numpy as np
import sinter

import stim_rg
from benchmarks.common.harness import Results, arguments, markdown_row
from stim_rg.analysis.statistics.curves import curves_from
from stim_rg.analysis.statistics.files import as_csv, read_statistics
from stim_rg.circuits.codes import QUDIT_CODE, SUBSYSTEM_CODES
from stim_rg.collection.qudits import QuditSampler, usual_threshold
from stim_rg.collection.sweep import sweep_tasks
from stim_rg.collection.whole_blocks import with_whole_blocks
from stim_rg.plots.threshold import plot_thresholds

DECODERS = {
    **stim_rg.sinter_decoders(),
    "rg-2d-without-bp": stim_rg.RGDecoder("rg-2d", bp_sweeps=0),
}


class Sweep(NamedTuple):
    decoder: str
    noise: str
    shots: dict[int, int]
    """This has an entry for each distance."""
    low: float
    high: float
    code: str = "toric_code"
    dimension: int = 2


def qudits(dimension: int, noise: str, shots: dict[int, int], spread: float) -> Sweep:
    low, high = usual_threshold(dimension, noise) * (1 + np.array([-spread, spread]))
    return Sweep("rg", noise, shots, low, high, QUDIT_CODE, dimension)


CUBES = {8: 20_000, 16: 20_000, 32: 10_000, 64: 2_000}
SLOW_CUBES = {8: 10_000, 16: 4_000, 32: 1_200}
SQUARES = {16: 10_000, 32: 10_000, 64: 4_000}
SUBSYSTEMS = {4: 1500, 8: 500, 12: 200}
SWEEPS = {
    "phenomenological": [
        Sweep("rg", "phenomenological", CUBES, 0.0175, 0.0205),
        Sweep("rg-2x1x1", "phenomenological", CUBES, 0.016, 0.019),
        Sweep("rg-2x2x2", "phenomenological", CUBES, 0.0195, 0.0225),
        Sweep("pymatching", "phenomenological", SLOW_CUBES, 0.0275, 0.0315),
        Sweep("rg-tensor", "phenomenological", SLOW_CUBES, 0.026, 0.030),
        Sweep("rg-ensemble", "phenomenological", SLOW_CUBES, 0.0285, 0.0325),
    ],
    "circuit": [Sweep("rg", "circuit", {8: 20_000, 12: 12_000, 16: 8_000}, 0.005, 0.008)],
    "bit-flip": [
        Sweep("rg-2d-without-bp", "code_capacity", SQUARES, 0.082, 0.098),
        Sweep("rg-2d", "code_capacity", SQUARES, 0.088, 0.104),
        Sweep("pymatching", "code_capacity", SQUARES, 0.095, 0.111),
        Sweep("rg-tensor", "code_capacity", SQUARES, 0.097, 0.113),
    ],
    "colour": [
        Sweep(name, "code_capacity", {16: 4000, 32: 4000, 64: 1500}, 0.09, 0.106, "color_code")
        for name in ("rg-tensor", "rg-ensemble")
    ],
    "qudits": [
        *(qudits(d, "code_capacity", {16: 3000, 32: 2000, 64: 1000}, 0.08) for d in range(2, 8)),
        *(qudits(d, "phenomenological", {8: 3000, 16: 1500, 32: 400}, 0.15) for d in (3, 5)),
    ],
    "subsystem": [
        Sweep(
            "rg-ensemble",
            "code_capacity_depolarizing",
            SUBSYSTEMS,
            0.025,
            0.055,
            SUBSYSTEM_CODES[0],
        )
    ],
    "depolarizing": [
        Sweep("rg-2d-without-bp", "code_capacity_depolarizing", SQUARES, 0.14, 0.164),
        Sweep("rg-2d", "code_capacity_depolarizing", SQUARES, 0.152, 0.176),
        Sweep("pymatching", "code_capacity_depolarizing", SQUARES, 0.142, 0.166),
        Sweep("rg-tensor", "code_capacity_depolarizing", SQUARES, 0.16, 0.184),
    ],
}


def measure(sweep: Sweep, processes: int) -> list[sinter.TaskStats]:
    tasks = sweep_tasks(
        decoders=[sweep.decoder],
        noise=sweep.noise,
        distances=list(sweep.shots),
        strengths=np.linspace(sweep.low, sweep.high, 5).round(6).tolist(),
        rounds=None,
        basis="Z",
        code=sweep.code,
        dimension=sweep.dimension,
    )
    for task in tasks:
        task.collection_options = sinter.CollectionOptions(
            max_shots=sweep.shots[task.json_metadata["d"]]
        )
    decoders = {"rg": QuditSampler()} if sweep.code == QUDIT_CODE else with_whole_blocks(DECODERS)
    statistics = sinter.collect(num_workers=processes, tasks=tasks, custom_decoders=decoders)
    return sorted(statistics, key=lambda row: (row.json_metadata["d"], row.json_metadata["p"]))


def record(results: Results, sweep: Sweep, processes: int) -> None:
    name = f"{sweep.decoder} {sweep.noise} Z_{sweep.dimension}"
    if not results.has(sweep=name):
        text = as_csv(measure(sweep, processes))
        for row in csv.DictReader(text.splitlines(), skipinitialspace=True):
            results.add(**row, sweep=name)


def main() -> None:
    only = {"nargs": "+", "default": [*DECODERS, "pymatching"], "help": "these decoders"}
    args = arguments(__doc__, parts=list(SWEEPS), processes=True, flags={"--only": only})
    for name in args.parts:
        results = Results(f"thresholds_{name}", args.out)
        for sweep in SWEEPS[name][: 1 if args.small else None]:
            if sweep.decoder in args.only:
                sizes = {4: 50, 6: 50} if args.small else sweep.shots
                record(results, sweep._replace(shots=sizes), args.processes)
        all_curves = curves_from(read_statistics(str(results.path)))
        for curves in all_curves:
            print(markdown_row([name, curves.summary]), flush=True)
        if name == "phenomenological":
            shown = [
                c
                for key in ("rg", "pymatching", "rg-ensemble")
                for c in all_curves
                if c.label == key
            ]
            plot_thresholds(shown).savefig(args.figures / "thresholds.png", dpi=90)


if __name__ == "__main__":
    main()
