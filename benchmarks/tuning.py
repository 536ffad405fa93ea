"""What each special case gains, and what any other change of `stim_rg/tuning/` would.

A change is a line of Python, which a copy of the package appends to one file of its tuning. The
ratios are of that copy's mistakes and time over the package's own, so above 1 the change is a loss.
"""

from __future__ import annotations

import contextlib
import pathlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import sinter
import stim
from scipy import stats

import stim_rg
from benchmarks.common.harness import (
    CORRELATED,
    Results,
    Workload,
    arguments,
    model,
    paired_ratio,
    time_ratio,
    use_one_core,
)
from benchmarks.common.other_release import OtherDecoder
from benchmarks.models.hard_models import yoked_patches
from benchmarks.models.other_codes import triangular_colour_code
from stim_rg.analysis.estimation.estimate import make_task
from stim_rg.analysis.estimation.faults import Shots
from stim_rg.analysis.estimation.jobs import find_start
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle
from stim_rg.analysis.estimation.splitting import descend, stir
from stim_rg.circuits.colour import colour_memory_circuit
from stim_rg.io.model_files import read_model

PACKAGE = pathlib.Path(stim_rg.__file__).parent
PACKED = {"bit_packed_shots": True, "bit_packed_predictions": True}
SEED = 31_001
TURNS = 8
CHAINS = 48
LOOKS = 6
REPEATS = 3


class Case(NamedTuple):
    name: str
    file: str
    change: str
    model_name: str
    dem: Callable[[], stim.DetectorErrorModel]
    shots: int
    failures_are_rare: bool = False
    preset: str = "rg-ensemble"


def surface(d: int, p: float, rounds: int | None = None) -> tuple[str, Callable]:
    workload = Workload("surface", "circuit", d, p, rounds)
    return str(workload), partial(model, workload)


def torus(d: int, p: float, noise: str = "circuit") -> tuple[str, Callable]:
    workload = Workload("toric", noise, d, p)
    return str(workload), partial(model, workload)


def colour_torus(d: int, p: float) -> tuple[str, Callable]:
    circuit = colour_memory_circuit(distance=d, rounds=1, basis="Z", noise="code_capacity", p=p)
    return f"colour torus, {p:.0%} flips, d={d}", circuit.detector_error_model


def colour_circuit(d: int, p: float, rounds: int) -> tuple[str, Callable]:
    circuit = triangular_colour_code(d, p, rounds)
    return f"colour, {p:.1%}, d={d}, {rounds} rounds", circuit.detector_error_model


def without_row(name: str) -> tuple[str, str, str]:
    change = f"RG_EFFORTS = [row for row in RG_EFFORTS if row.name != {name!r}]"
    return f"the effort for {name}", "route", change


def without_near_ties() -> tuple[str, str, str]:
    change = "RG_EFFORTS = [replace(row, near_tie_gap=((0, 0),)) for row in RG_EFFORTS]"
    return "the RG's near ties", "route", f"from dataclasses import replace; {change}"


RARE = {"failures_are_rare": True}
NO_CACHE = "the cache", "route", "FAULTS_WITH_REPEATS = 0"
NO_BEAM = "beam search on narrow graphs", "route", "NARROW_GRAPH_DETECTORS = 0"
NO_LATTICES = "restricted lattices", "model", "LEAST_COLOUR_TRIPLES = 1"
CASES = [
    Case(*NO_CACHE, *surface(3, 0.001), 2**20),
    Case("matching", "matching", "STEEPEST_TILT = 0", *surface(9, 0.003), 2**17),
    Case("matching's relief", "matching", "RELIEF = ((0, 1),)", *surface(5, 0.005), 2**17),
    Case(*NO_BEAM, *surface(5, 0.003), 2**19),
    Case(*NO_BEAM, *surface(9, 0.003), 2**18),
    Case("tiny graphs' schedule", "route", "TINY_GRAPH_DETECTORS = 0", *surface(3, 0.003), 2**20),
    Case(
        "graphs' schedule",
        "beam_search",
        "FOR_GRAPHS = BeamSchedule(FOR_HYPERGRAPHS.passes)",
        *surface(7, 0.003),
        2**18,
    ),
    Case("BP on the edges", "bp", "LIKELY_JOINT_ERROR = 0", *surface(9, 0.007), 2**14),
    Case(
        "BP on the errors",
        "bp",
        "LIKELY_JOINT_ERROR = 1",
        *torus(16, 0.14, "code_capacity_depolarizing"),
        2**14,
    ),
    Case(
        "the pass on one basis",
        "beam_search",
        "ON_FIRST_BASIS = BeamSchedule(ON_FIRST_BASIS.passes, min_pruning_margin=1e9)",
        *colour_circuit(7, 0.001, 7),
        2**17,
    ),
    Case("damped BP", "bp", "DAMPED_SWEEPS = 0", *colour_circuit(7, 0.004, 7), 2**12),
    Case(*NO_LATTICES, *colour_torus(16, 0.09), 2**11),
    Case(
        "union-find's near ties",
        "union_find",
        "TIE_SHARE_FOR_PREDICTIONS = 0",
        "three yoked patches, 1.5%, d=5",
        partial(yoked_patches, 3, 5, 0.015),
        2**16,
    ),
    Case(*without_row("low noise"), *surface(11, 0.003), 2**16, **RARE),
    Case(*without_row("moderate noise"), *surface(7, 0.004), 2**19),
    Case(*without_row("torus"), *torus(8, 0.007), 2**15),
    Case(*without_near_ties(), *surface(11, 0.002), 2**17, **RARE),
]


@contextlib.contextmanager
def changed_copy(file: str, change: str) -> Iterator[pathlib.Path]:
    """Provide a changed copy of the package, in which only the affected kernels compile again."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(PACKAGE, pathlib.Path(folder, PACKAGE.name))
        with (copy / "tuning" / f"{file}.py").open("a") as tuning:
            print(change, file=tuning)
        yield copy.parent


def measure(case: Case, shrink: int) -> dict[str, object]:
    dem = case.dem()
    sampler = dem.compile_sampler(seed=SEED)
    batch = case.shots // TURNS // shrink
    turns = [sampler.sample(batch, bit_packed=True) for _ in range(1 + TURNS)]
    with (
        changed_copy(case.file, case.change) as checkout,
        OtherDecoder(PACKAGE.parent, dem, case.preset) as own,
        OtherDecoder(checkout, dem, case.preset) as changed,
    ):
        for each in (own, changed):
            # Some kernels compile only when a rare shot needs them, so decode them all first.
            for shots, _, _ in turns:
                each(shots, **PACKED)
            each.start_again()
        wrong = []
        seconds = []
        for shots, actual, _ in turns:  # The first turn warms up.
            wrong.append([(each(shots, **PACKED) != actual).any(axis=1) for each in (own, changed)])
            seconds.append([own.seconds, changed.seconds])
        own_wrong, changed_wrong = np.hstack(wrong[1:])
        mistakes = paired_ratio(changed_wrong, own_wrong)
        if case.failures_are_rare:
            mistakes = ratio_of_rare_failures(dem, changed, own)
    return {
        "shots": "shared failures" if case.failures_are_rare else len(own_wrong),
        "mistakes without it": mistakes,
        "time without it": time_ratio(*np.transpose(seconds[1:])),
    }


def ratio_of_rare_failures(dem: stim.DetectorErrorModel, a: OtherDecoder, b: OtherDecoder) -> str:
    """Use P(a fails) / P(b fails) = P(a fails | b fails) / P(b fails | a fails)."""
    peer = FailureOracle(make_task(dem, sinter.BUILT_IN_DECODERS[CORRELATED]))
    rng = np.random.default_rng(SEED)
    noise = Noise(peer.faults, peer.faults.rates(1), rng)
    scale = find_start(peer, rng).scale

    def fails(decoder: OtherDecoder, shots: Shots) -> np.ndarray:
        fired, actual = np.split(shots.packed, [peer.faults.detector_bytes], axis=1)
        return (decoder(fired, **PACKED) != actual).any(axis=1)

    def share(given: OtherDecoder, other: OtherDecoder, start: Shots) -> float:
        shots = start[np.resize(np.flatnonzero(fails(given, start)), CHAINS)]
        shares = []
        for _ in range(LOOKS):
            shots = stir(shots, noise, partial(fails, given), needed=6, steps=8)
            shares.append(fails(other, shots).mean())
        return float(np.mean(shares[len(shares) // 2 :]))  # The first half forgets the start.

    logs = []
    for _ in range(REPEATS):
        _, start = descend(peer.faults, peer.fails, scale, 2 * CHAINS, rng)
        logs.append(np.log(share(b, a, start) / share(a, b, start)))
    margin = stats.sem(logs) * stats.t.ppf(0.975, REPEATS - 1)
    ratio, low, high = np.exp(np.mean(logs) + np.array([0, -margin, margin]))
    return f"{ratio:.2f} ({low:.2f}-{high:.2f})"


def main() -> None:
    own_flags = {
        "--change": {"nargs": 2, "metavar": ("FILE", "LINE"), "help": "in place of the cases"},
        "--model": {"help": "the circuit or model for --change"},
        "--shots": {"type": int, "default": 2**14},
    }
    args = arguments(__doc__, flags=own_flags)
    use_one_core()
    shrink = 16 if args.small else 1
    if args.change:
        case = Case("", *args.change, args.model, partial(read_model, args.model), args.shots)
        print(measure(case, shrink))
        return
    results = Results("tuning", args.out)
    for case in CASES[:1] if args.small else CASES:
        if not results.has(case=case.name, model=case.model_name):
            found = measure(case, shrink)
            results.add(case=case.name, preset=case.preset, model=case.model_name, **found)
    results.print_table()


if __name__ == "__main__":
    main()
