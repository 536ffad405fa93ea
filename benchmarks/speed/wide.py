"""`rg-ensemble` on wide models: its scaling, and beside BP-OSD and an earlier release.

`ldpc` needs the `peers` extra. `blocks` takes a checkout of the other release with `--release`.
"""

from __future__ import annotations

import importlib.util
import pathlib
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

import stim_rg
from benchmarks.common.harness import Results, arguments, paired_ratio, time_ratio, use_one_core
from benchmarks.common.other_release import OtherDecoder
from benchmarks.common.tuned_peers import BasesApart, ldpc_decoder
from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import bicycle, joined_blocks, surface
from stim_rg.model.tokens import read_tokens

SEED, TURNS = 90_001, 8
BLOCKS = {
    "32 blocks of surface 7, 8 rounds, 0.5%": ((surface, 7, 32, 8, 0.005), 384),
    "8 blocks of surface 11, 11 rounds, 0.6%": ((surface, 11, 8, 11, 0.006), 384),
    "16 blocks of bicycle 72, 6 rounds, 0.4%": ((bicycle, 72, 16, 6, 0.004), 384),
    "1 block of bicycle 288, 18 rounds, 0.5%": ((bicycle, 288, 1, 18, 0.005), 512),
}
"""Each case comes with its number of shots."""


class Trial(NamedTuple):
    dem: stim.DetectorErrorModel
    shots: np.ndarray
    actual: np.ndarray
    probabilities: np.ndarray | None = None
    """This array is [shot, error]."""


def blocks_model(code: Callable, size: int, *shape: float) -> stim.DetectorErrorModel:
    return joined_blocks(code(size), *shape).detector_error_model()


def sampled(dem: stim.DetectorErrorModel, shots: int) -> Trial:
    return Trial(dem, *dem.compile_sampler(seed=SEED).sample(shots)[:2])


def told(code: codes.Code, shots: int, draw: Callable) -> Trial:
    """Whether the decoders are given each shot's probabilities."""
    rng = np.random.default_rng(SEED)
    probabilities = draw((shots, code.qubits), rng)
    return Trial(code.model(0.01), *code.sample(probabilities, rng), probabilities)


def erased(code: codes.Code, shots: int, rate: float, others: float = 0) -> Trial:
    return told(code, shots, lambda shape, rng: np.where(rng.random(shape) < rate, 0.5, others))


def analog(code: codes.Code, shots: int, sigma: float) -> Trial:
    return told(code, shots, lambda shape, rng: codes.gkp_probabilities(shape, sigma, rng))


def heralded(code: codes.Code, shots: int, rate: float) -> Trial:
    rng, with_heralds = np.random.default_rng(SEED), codes.heralded_erasure(code)
    is_erased = rng.random((shots, code.qubits)) < rate
    is_flipped = rng.random(is_erased.shape) < 0.5
    errors = np.hstack([is_erased & is_flipped, is_erased & ~is_flipped])
    return Trial(with_heralds.model(rate / 2), *with_heralds.sample(1.0 * errors, rng))


def large_lift() -> codes.Code:
    return codes.lifted_product(61, np.random.default_rng(1).integers(61, size=(3, 4)))


class Case(NamedTuple):
    trial: Callable[[], Trial]
    settings: str = "min-sum 0.625"
    """These are the settings of BP-OSD."""
    is_circuit: bool = False


LDPC = {
    "[[1054,140]] lifted product, 4.5% flips": Case(
        lambda: sampled(codes.lifted_product(31).model(0.045), 6000)
    ),
    "the same, 35% erased": Case(lambda: erased(codes.lifted_product(31), 200, 0.35)),
    "the same, GKP qubits at 0.51": Case(
        lambda: analog(codes.lifted_product(31), 4000, 0.51), "serial min-sum"
    ),
    "[[288,12]] bicycle, 35% heralded erasure": Case(
        lambda: heralded(codes.bicycle_288(), 6000, 0.35), "adaptive min-sum"
    ),
    "[[1296,256]] concatenated, 2% flips": Case(
        lambda: sampled(codes.concatenated(4).model(0.02), 600)
    ),
    "* 1525-qubit lifted product, 6.5% flips": Case(
        lambda: sampled(large_lift().model(0.065), 800), "serial min-sum"
    ),
    "* the same, 40% erased and 0.2% flips": Case(lambda: erased(large_lift(), 80, 0.4, 0.002)),
    "* 2500-qubit hypergraph product, 6.5% flips": Case(
        lambda: sampled(codes.hypergraph_product(40, seed=2).model(0.065), 200), "min-sum 0.8"
    ),
    "* 400-qubit hypergraph product, 8% depolarizing": Case(
        lambda: sampled(
            codes.all_paulis(codes.hypergraph_product(16, seed=3)).model(0.08 / 3), 800
        ),
        "min-sum 0.8",
    ),
    "* [[512,216]] concatenated, 1% flips": Case(
        lambda: sampled(codes.concatenated(3, size=8).model(0.01), 4000)
    ),
    "* 2 blocks of bicycle 72, 3 rounds, 0.7%": Case(
        lambda: sampled(blocks_model(bicycle, 72, 2, 3, 0.007), 320),
        "serial min-sum",
        is_circuit=True,
    ),
}
"""`rg-ensemble` was not tuned on the models with a star."""


def ours(trial: Trial) -> Callable[[np.ndarray], np.ndarray]:
    """Such a decoder maps the numbers of shots to their predictions."""
    decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=trial.dem)

    def decode(rows: np.ndarray) -> np.ndarray:
        if trial.probabilities is None:
            return decoder.decode_batch(trial.shots[rows])
        indices, given = np.arange(trial.dem.num_errors), trial.probabilities[rows]
        return decoder.decode_batch(
            trial.shots[rows], error_indices=indices, error_probabilities=given
        )

    decode(np.arange(1))
    return decode


def bp_osd(trial: Trial, case: Case) -> Callable[[np.ndarray], np.ndarray]:
    if case.is_circuit:
        apart = BasesApart(case.settings).compile_decoder_for_dem(dem=trial.dem)
        return lambda rows: apart.decode_batch(trial.shots[rows])

    tokens = read_tokens(trial.dem)
    targets = sparse.csr_array(tokens.rows()[0].T)
    checks, logicals = targets[: trial.dem.num_detectors], targets[trial.dem.num_detectors :]
    peer = ldpc_decoder(checks, tokens.probability, case.settings)

    def decode_one(row: int) -> np.ndarray:
        if trial.probabilities is not None:
            peer.update_channel_probs(trial.probabilities[row].clip(1e-9))
        return logicals @ peer.decode(trial.shots[row].astype(np.uint8)) % 2

    return lambda rows: np.array([decode_one(row) for row in rows])


def compare(trial: Trial, decoders: Sequence[Callable]) -> dict[str, object]:
    """Run our decoder and then the peer, in turns on the same shots."""
    wrong = np.zeros((2, len(trial.shots)), bool)
    seconds = np.zeros((2, TURNS))
    for turn, rows in enumerate(np.array_split(np.arange(len(trial.shots)), TURNS)):
        for k, decode in enumerate(decoders):
            start = time.perf_counter()
            wrong[k, rows] = (decode(rows) != trial.actual[rows]).any(axis=1)
            seconds[k, turn] = time.perf_counter() - start
    return {
        "shots": len(trial.shots),
        "mistakes": wrong[0].sum(),
        "peers_mistakes": wrong[1].sum(),
        "ratio": paired_ratio(*wrong),
        "milliseconds": f"{1e3 * seconds[0].sum() / len(trial.shots):.2g}",
        "speedup": time_ratio(*seconds),
    }


def beside_bp_osd(results: Results, small: bool) -> None:
    cases = {"small": Case(lambda: erased(codes.bicycle_288(), 16, 0.3))} if small else LDPC
    for name, case in cases.items():
        if not results.has(model=name):
            trial = case.trial()
            results.add(model=name, **compare(trial, [ours(trial), bp_osd(trial, case)]))


def beside_release(results: Results, checkout: pathlib.Path) -> None:
    for name, (shape, shots) in BLOCKS.items():
        if results.has(model=name):
            continue
        trial = sampled(blocks_model(*shape), shots)
        with OtherDecoder(checkout, trial.dem) as decode:
            decoders = ours(trial), lambda rows, shots=trial.shots: decode(shots[rows])
            results.add(model=name, **compare(trial, decoders))


def scaling(results: Results, noises: Iterable[float], counts: Sequence[int], size: int) -> None:
    """Every width decodes the same volume in each turn."""
    for p in (p for p in noises if not results.has(p=p)):
        shots = [16 * TURNS * counts[-1] // count for count in counts]
        models = [blocks_model(surface, size, count, size + 1, p) for count in counts]
        trials = [sampled(*each) for each in zip(models, shots, strict=True)]
        peaks = [peak_bytes(trial) for trial in trials]
        decoders, seconds = [ours(trial) for trial in trials], np.zeros((len(trials), TURNS))
        for decode, count in zip(decoders, shots, strict=True):
            # A rare shot can compile a kernel or build a trellis, which must not be timed.
            decode(np.arange(count))
        for turn, k in np.ndindex(TURNS, len(trials)):
            start = time.perf_counter()
            decoders[k](np.array_split(np.arange(shots[k]), TURNS)[turn])
            seconds[k, turn] = time.perf_counter() - start
        for count, trial, own, peak in zip(counts, trials, seconds, peaks, strict=True):
            results.add(
                p=p,
                blocks=count,
                detectors=trial.dem.num_detectors,
                microseconds_per_detector=f"{1e6 * own.sum() / trial.shots.size:.2f}",
                over_the_narrowest=time_ratio(seconds[0], own),
                kilobytes_per_detector=f"{peak / trial.dem.num_detectors / 1e3:.0f}",
            )


def peak_bytes(trial: Trial) -> int:
    """Return the memory that planning and one batch allocate."""
    ours(trial)(np.arange(16))  # Loading the kernels must not count.
    tracemalloc.start()
    ours(trial)(np.arange(16))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    args = arguments(__doc__, parts=["scaling", "ldpc", "blocks"], paths="release")
    use_one_core()
    for part in args.parts:
        results = Results(f"wide_{part}", args.out)
        if part == "scaling" and args.small:
            scaling(results, [0.002], [2, 4], size=3)
        elif part == "scaling":
            scaling(results, [0.002, 0.005], [8, 16, 32, 64], size=7)
        elif part == "ldpc" and importlib.util.find_spec("ldpc"):
            beside_bp_osd(results, args.small)
        elif part == "blocks" and args.release and not args.small:
            beside_release(results, args.release[0])
        if results.rows:
            results.print_table()


if __name__ == "__main__":
    main()
