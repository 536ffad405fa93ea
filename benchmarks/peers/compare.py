"""`rg-ensemble` beside each peer's best settings: the same shots, in turns, on one core.

`--circuits` takes the checkouts that docs/comparisons.md names. The peers need the `peers` extra.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
import stim

from benchmarks.common.harness import (
    CORRELATED,
    PLAIN,
    Results,
    arguments,
    compile_decoder,
    paired_ratio,
    time_ratio,
    use_one_core,
)
from benchmarks.common.published import PUBLISHED, find_circuits
from benchmarks.common.tuned_peers import RELAY_SETTINGS, BasesApart
from benchmarks.models.block_circuits import bicycle, joined_blocks, surface
from benchmarks.models.other_codes import triangular_colour_code
from benchmarks.peers.figure import plot
from stim_rg.model.conversion import model_of

OURS = "rg-ensemble"
CHEAP = "rg-tensor"
LONG_FOR_SURFACE = "tesseract-long-beam-sparsify-surface-code-like"
SHORT_FOR_SURFACE = "tesseract-short-beam-sparsify-surface-code-like"
LONG_FOR_COLOUR = "tesseract-long-beam-sparsify-color-code-like"
SHORT_FOR_COLOUR = "tesseract-short-beam-sparsify-color-code-like"
TUNED = {
    "bposd-apart-sum-product": BasesApart("sum-product"),
    "bposd-apart-serial": BasesApart("serial min-sum"),
    "bposd-apart-adaptive": BasesApart("adaptive min-sum"),
    "bplsd-apart": BasesApart("LSD"),
}
RELAY = "relay-bp-apart"
"""Its settings are chosen anew for each circuit."""
PEERS = {
    "surface_d7_p002": {
        CHEAP: 1,
        PLAIN: 1,
        CORRELATED: 1,
        "beliefmatching": 2,
        SHORT_FOR_SURFACE: 2,
        LONG_FOR_SURFACE: 2,
    },
    "superdense_d5_p002": {
        CHEAP: 1,
        "chromobius": 1,
        RELAY: 1,
        "bposd-apart-sum-product": 1,
        "bplsd-apart": 1,
        SHORT_FOR_COLOUR: 1,
        LONG_FOR_COLOUR: 1,
    },
    "noisy_bicycle_72": {
        CHEAP: 1,
        "bposd": 1,
        RELAY: 1,
        "bposd-apart-serial": 1,
        "bplsd-apart": 1,
        SHORT_FOR_COLOUR: 15,
    },
    "twelve_blocks": {
        CHEAP: 1,
        "bposd-apart-sum-product": 1,
        "bplsd-apart": 1,
        SHORT_FOR_SURFACE: 2,
    },
    "surface_d11_p002": {CORRELATED: 1, SHORT_FOR_SURFACE: 1},
    "superdense_d7_p002": {"chromobius": 1, SHORT_FOR_COLOUR: 6},
    "superdense_d9_p001": {"chromobius": 1},
    "bicycle_72_p002": {RELAY: 2, "bposd-apart-adaptive": 1, SHORT_FOR_COLOUR: 8},
    "relay_bicycle_144_p003": {RELAY: 4},
    "gross_measure_f_x_p003": {RELAY: 4},
}
"""Each circuit has its peers here, and the most minutes for each of them."""
OWN_CIRCUITS: dict[str, Callable[[], stim.Circuit]] = {
    # These are noisy enough that the slow peers fail often enough to count.
    "noisy_bicycle_72": lambda: joined_blocks(bicycle(72), 1, 3, 0.007),
    "twelve_blocks": lambda: joined_blocks(surface(5), 12, 4, 0.005),
}
SEED = 80_001
TUNING_SEED = 80_002
LARGEST_BATCH = 1024
LEAST_TURNS = 16
ENOUGH_MISTAKES = 200


def batch_size(decode: Callable, dem: stim.DetectorErrorModel, seconds: float) -> int:
    """Return the largest batch that the peer decodes in about so many seconds."""
    sampler = dem.compile_sampler(seed=0)
    size = 1
    while size < LARGEST_BATCH:
        shots = sampler.sample(size, bit_packed=True)[0]
        start = time.perf_counter()
        decode(shots)
        if time.perf_counter() - start > seconds / 2:
            break
        size *= 2
    return size


def best_relay(dem: stim.DetectorErrorModel, seconds: float) -> BasesApart:
    """Return the settings with the fewest mistakes on other shots, and among those the fastest."""
    candidates = [BasesApart(name) for name in RELAY_SETTINGS]
    decoders = [compile_decoder(each, dem) for each in candidates]
    sampler = dem.compile_sampler(seed=TUNING_SEED)
    scores = np.zeros((len(decoders), 2))
    while scores[:, 1].sum() < seconds:
        shots, actual, _ = sampler.sample(8, bit_packed=True)
        for score, decode in zip(scores, decoders, strict=True):
            start = time.perf_counter()
            score += (decode(shots) != actual).any(axis=1).sum(), time.perf_counter() - start
    return candidates[np.lexsort(scores.T[::-1])[0]]


def compare(dem: stim.DetectorErrorModel, peer: str, seconds: float) -> dict[str, object]:
    """Compare until the time is up, or until both decoders have made enough mistakes."""
    other = best_relay(dem, seconds) if peer == RELAY else TUNED.get(peer, peer)
    decoders = [compile_decoder(each, dem) for each in (OURS, other)]
    size = batch_size(decoders[1], dem, seconds / LEAST_TURNS / 2)
    sampler = dem.compile_sampler(seed=SEED)
    wrong: list[list[np.ndarray]] = [[], []]
    times: list[list[float]] = [[], []]
    mistakes = np.zeros(2, int)
    deadline = time.perf_counter() + seconds
    while True:
        shots, actual, _ = sampler.sample(size, bit_packed=True)
        for k, decode in enumerate(decoders):
            start = time.perf_counter()
            predicted = decode(shots)
            times[k].append(time.perf_counter() - start)
            wrong[k].append((predicted != actual).any(axis=1))
            mistakes[k] += wrong[k][-1].sum()
        has_enough = len(times[0]) >= LEAST_TURNS and mistakes.min() >= ENOUGH_MISTAKES
        if has_enough or time.perf_counter() > deadline:
            break

    ours, theirs = np.array(times)
    return {
        "shots": size * len(ours),
        "batch": size,
        "mistakes": mistakes[0],
        "peers_mistakes": mistakes[1],
        "ratio": paired_ratio(*map(np.concatenate, wrong)),
        "microseconds": f"{1e6 * ours.mean() / size:.1f}",
        "peers_microseconds": f"{1e6 * theirs.mean() / size:.1f}",
        "speedup": time_ratio(ours, theirs),
        "settings": other.settings if isinstance(other, BasesApart) else "",
    }


def main() -> None:
    patience = {"type": float, "default": 1, "help": "a factor on every peer's time"}
    only = {"nargs": "+", "default": [""], "help": "the peers whose names start with these"}
    args = arguments(__doc__, paths="circuits", flags={"--patience": patience, "--only": only})
    use_one_core()
    results = Results("peers", args.out)
    if args.small:
        dem = model_of(triangular_colour_code(5, 0.002))
        for peer in "chromobius", "bplsd-apart":
            results.add(circuit="triangle", peer=peer, **compare(dem, peer, 0.2))
    else:
        circuits = find_circuits(args.circuits, [name for name in PEERS if name in PUBLISHED])
        circuits |= {name: make() for name, make in OWN_CIRCUITS.items()}
        for name, circuit in circuits.items():
            for peer, minutes in PEERS[name].items():
                if peer.startswith(tuple(args.only)) and not results.has(circuit=name, peer=peer):
                    found = compare(model_of(circuit), peer, 60 * minutes * args.patience)
                    results.add(circuit=name, peer=peer, **found)
    results.print_table()
    plot(results.rows).savefig(args.figures / "peers.png", dpi=110)


if __name__ == "__main__":
    main()
