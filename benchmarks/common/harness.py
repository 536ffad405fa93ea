"""What the benchmarks share: workloads, decoders by name, intervals, and result files."""

from __future__ import annotations

import argparse
import csv
import functools
import importlib.metadata
import os
import pathlib
import platform
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import sinter
import stim

import stim_rg
from stim_rg.collection.names import decoder_named

RESULTS = pathlib.Path(__file__).parents[1] / "results"
FIGURES = pathlib.Path(__file__).parents[2] / "docs" / "figures"


def arguments(
    description: str | None,
    parts: Sequence[str] = (),
    processes: bool = False,
    paths: str = "",
    flags: dict[str, dict[str, Any]] | None = None,
) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    if parts:
        parser.add_argument("parts", nargs="*", help=f"default: {' '.join(parts)}")
    if paths:
        parser.add_argument(f"--{paths}", nargs="+", type=pathlib.Path, default=[])
    if processes:
        parser.add_argument("--processes", type=int, default=2)
    for flag, options in (flags or {}).items():
        parser.add_argument(flag, **options)
    parser.add_argument("--out", type=pathlib.Path, help="an empty folder measures afresh")
    parser.add_argument("--small", action="store_true", help="a trial of seconds; needs --out")
    args = parser.parse_args()
    if args.small and not args.out:
        parser.error("--small needs --out, or it would mix with the recorded results")
    if parts:
        args.parts = args.parts or list(parts)
        if not set(args.parts) <= set(parts):
            parser.error(f"choose from {', '.join(parts)}")
    args.figures, args.out = args.out or FIGURES, args.out or RESULTS
    for folder in (args.figures, args.out):
        folder.mkdir(parents=True, exist_ok=True)
    return args


PLAIN, CORRELATED = "pymatching", "pymatching-correlated"


class Workload(NamedTuple):
    """A memory experiment. `code` is "toric", or "surface" for Stim's rotated Z memory."""

    code: str
    noise: str
    distance: int
    p: float
    rounds: int | None = None

    def __str__(self) -> str:
        rounds = f", {self.rounds} rounds" if self.rounds else ""
        return f"{self.code}, {self.noise} {100 * self.p:.3g}%, d={self.distance}{rounds}"

    def circuit(self) -> stim.Circuit:
        if self.code == "toric":
            return stim_rg.toric_memory_circuit(
                distance=self.distance, rounds=self.rounds, noise=self.noise, p=self.p
            )
        return stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=self.distance,
            rounds=self.rounds or self.distance,
            after_clifford_depolarization=self.p,
            before_round_data_depolarization=self.p,
            before_measure_flip_probability=self.p,
            after_reset_flip_probability=self.p,
        )


@functools.lru_cache(maxsize=1)
def model(workload: Workload) -> stim.DetectorErrorModel:
    return workload.circuit().detector_error_model(decompose_errors=True)


def sample(
    workload: Workload, shots: int, batches: int, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield batches of bit-packed detection events and observables."""
    sampler = workload.circuit().compile_detector_sampler(seed=seed)
    for _ in range(batches):
        yield sampler.sample(shots, bit_packed=True, separate_observables=True)


def compile_decoder(
    decoder: str | sinter.Decoder, dem: stim.DetectorErrorModel
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from packed shots to packed predictions, as sinter would call it."""
    if isinstance(decoder, str):
        decoder = decoder_named(decoder)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    if isinstance(compiled, stim_rg.CompiledRGDecoder):
        # This loads the RG's kernels, which a low-noise batch might not reach.
        shots = dem.compile_sampler(seed=0).sample(16)[0]
        compiled.flip_probabilities(shots), compiled.decode_batch(shots)
    return lambda shots: compiled.decode_shots_bit_packed(bit_packed_detection_event_data=shots)


def find_mistakes(
    names: Sequence[str], dem: stim.DetectorErrorModel, batches: Iterable[tuple]
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Return which shots each decoder gets wrong, and its total seconds."""
    decoders = {name: compile_decoder(name, dem) for name in names}
    wrong: dict[str, list[np.ndarray]] = {name: [] for name in names}
    seconds = dict.fromkeys(names, 0.0)
    for shots, actual in batches:
        for name, decode in decoders.items():
            start = time.perf_counter()
            predicted = decode(shots)
            seconds[name] += time.perf_counter() - start
            wrong[name].append((predicted != actual).any(axis=1))
    return {name: np.concatenate(flags) for name, flags in wrong.items()}, seconds


def paired_ratio(ours: np.ndarray, theirs: np.ndarray, digits: int = 2) -> str:
    """Return the ratio of two decoders' mistakes on the same shots, with its 95% interval."""
    a, b = int(ours.sum()), int(theirs.sum())
    if not (a and b):
        return f"{a} / {b}"
    spread = np.exp(1.96 * np.sqrt((ours ^ theirs).sum() / (a * b)))
    return f"{a / b:.{digits}f} ({a / b / spread:.{digits}f}-{a / b * spread:.{digits}f})"


def time_ratio(ours: np.ndarray, theirs: np.ndarray) -> str:
    """Return their total time over ours, with a 95% interval from resampling the turns."""
    picks = np.random.default_rng(0).integers(len(ours), size=(2000, len(ours)))
    low, high = np.quantile(theirs[picks].sum(axis=1) / ours[picks].sum(axis=1), [0.025, 0.975])
    return f"{theirs.sum() / ours.sum():.3g} ({low:.3g}-{high:.3g})"


def build_trellises(decoder: stim_rg.CompiledRGDecoder) -> None:
    """Ask for a gap, since otherwise the first hard shot would be timed with the planning."""
    decoder.flip_probabilities(np.zeros((1, decoder.num_detectors), bool))


def take_turns(
    decoders: Sequence[Callable], circuit: stim.Circuit, batch: int, seconds: float
) -> np.ndarray:
    """Return seconds per shot [turn, decoder] on the same batches, after one turn to warm up."""
    sampler, turns = circuit.compile_detector_sampler(seed=30_001), []
    while len(turns) < 4 or np.sum(turns[1:]) * batch < seconds:
        shots, times = sampler.sample(batch, bit_packed=True), []
        for decode in decoders:
            start = time.perf_counter()
            decode(shots)
            times.append((time.perf_counter() - start) / batch)
        turns.append(times)
    return np.array(turns[1:])


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


class Results:
    """A CSV file that gains a row as each is measured, so that a run can be resumed.

    Each row says which version and machine made it. A run replaces the rows of any other.
    """

    def __init__(self, name: str, folder: pathlib.Path) -> None:
        self.path = folder / f"{name}.csv"
        self.rows: list[dict[str, Any]] = []
        self._origin = {"version": stim_rg.__version__, "machine": machine()}
        if self.path.exists():
            self.rows = list(csv.DictReader(self.path.read_text().splitlines()))

    def has(self, **wanted: object) -> bool:
        """Return whether such a row is current, and forget those that are not."""
        self.rows = [row for row in self.rows if _fits(row, self._origin) or not _fits(row, wanted)]
        return any(_fits(row, wanted) for row in self.rows)

    def add(self, **row: object) -> None:
        self.rows.append(row | self._origin)
        with self.path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(self.rows[-1]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(self.rows)
        print(markdown_row(row.values()), flush=True)

    @property
    def columns(self) -> list[str]:
        """The names of the columns, without the version and the machine."""
        return [key for key in self.rows[0] if key not in self._origin]

    def print_table(self) -> None:
        header = [*self.columns, "version"]
        cells = ([row[key] for key in header] for row in self.rows)
        print("", *map(markdown_row, [header, ["---"] * len(header), *cells]), sep="\n")


def _fits(row: dict[str, Any], wanted: dict[str, Any]) -> bool:
    return all(str(row.get(key)) == str(value) for key, value in wanted.items())


def markdown_row(values: Iterable[object]) -> str:
    return "| " + " | ".join(map(str, values)) + " |"


def machine() -> str:
    cpu, cpuinfo = platform.processor(), pathlib.Path("/proc/cpuinfo")
    if cpuinfo.exists():
        fields = (line.partition(":") for line in cpuinfo.read_text().splitlines())
        info = {key.strip(): value.strip() for key, _, value in fields}
        cpu = info.get("model name", cpu) + " AVX-512" * ("avx512f" in info.get("flags", ""))
    packages = "stim", "pymatching", "numba"
    versions = "; ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    return f"{cpu}; {platform.system()}; {versions}"
