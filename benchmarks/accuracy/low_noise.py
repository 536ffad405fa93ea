"""Failure rates at 0.1%, where sampling finds no failure.

Plain matching's rate comes from splitting. Each other decoder is then compared with a cheaper one
through the shots on which both fail: P(a) / P(b) = P(a fails | b fails) / P(b fails | a fails).
That is far quicker than splitting each on its own, and steadier for a ratio.
"""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
import stim
from scipy import stats

from benchmarks.common.harness import (
    CORRELATED,
    PLAIN,
    Results,
    Workload,
    arguments,
    markdown_row,
    model,
)
from benchmarks.models.hard_models import erasure
from stim_rg.analysis.estimation.estimate import make_task
from stim_rg.analysis.estimation.faults import Shots
from stim_rg.analysis.estimation.jobs import find_start
from stim_rg.analysis.estimation.noise import Noise
from stim_rg.analysis.estimation.oracle import FailureOracle
from stim_rg.analysis.estimation.points import Point
from stim_rg.analysis.estimation.progress import FailureRate
from stim_rg.analysis.estimation.splitting import descend, resample, stir
from stim_rg.collection.names import decoder_named
from stim_rg.methods.batch import Batch, Output
from stim_rg.methods.matching.stage import Matching
from stim_rg.methods.predictions import Predictions
from stim_rg.plots.estimates import plot_estimates

OURS, LONE, SEED = "rg-ensemble", "rg-tensor", 50_001
CASES = [
    ("surface", 5, 8),
    ("surface", 7, 8),
    ("surface with 1% erasure", 7, 6),
    ("surface", 11, 10),
    ("surface", 15, 6),
    ("toric", 12, 6),
    ("surface", 21, 4),
]
"""Each code comes with its distance, and its number of independent repeats."""
BRIDGES = {CORRELATED: (PLAIN, 64, 1280), OURS: (CORRELATED, 32, 480), LONE: (CORRELATED, 16, 320)}
"""Each decoder has a cheaper peer, a number of failing shots, and a number of Metropolis steps."""
LOOKS = 20


def dem_of(code: str, d: int) -> stim.DetectorErrorModel:
    return (
        erasure(d, 0.01, 0.001) if "erasure" in code else model(Workload(code, "circuit", d, 0.001))
    )


def accepted_share(oracle: Any, shots: Shots) -> float:
    """Return the share of the shots that the matching stage accepts, if the route has one."""
    engine = oracle._compiled._engine
    fired = shots.packed[:, : oracle.faults.detector_bytes].copy()
    batch = Batch(
        fired, Output.PREDICTIONS, Predictions(len(shots), engine.model.fixed_observables)
    )
    left = np.arange(len(shots))
    for matching in engine.stages_of(Matching):
        left = matching.decode(batch, left)
    return 1 - len(left) / len(shots)


def one_repeat(
    oracles: dict[str, FailureOracle], d: int, rng: np.random.Generator, shrink: int
) -> dict:
    plain = oracles[PLAIN]
    noise = Noise(plain.faults, plain.faults.rates(1), rng)

    def wander(name: str, shots: Shots, steps: int) -> Shots:
        """The chains are inspected so often in their second half.

        The first half forgets the start.
        """
        looks = [stir(shots, noise, oracles[name].fails, d / 2, steps // shrink // 2)]
        for _ in range(LOOKS):
            looks.append(
                stir(
                    looks[-1], noise, oracles[name].fails, d / 2, -(-steps // shrink // 2 // LOOKS)
                )
            )
        return Shots.joined(looks[1:])

    rate, shots = descend(plain.faults, plain.fails, find_start(plain, rng).scale, 128, rng)
    failing = {PLAIN: wander(PLAIN, shots[np.arange(256) % len(shots)], 160)}
    row = {"plain rate": rate, "accepted": accepted_share(oracles[OURS], failing[PLAIN])}
    for name, (peer, count, steps) in BRIDGES.items():
        shared = oracles[name].fails(failing[peer])
        while not shared.any():
            failing[peer] = wander(peer, failing[peer][np.arange(-64, 0)], 160)
            shared = oracles[name].fails(failing[peer])
        failing[name] = wander(name, resample(failing[peer], shared * 1.0, count, rng), steps)
        row[f"{name} given peer"] = shared.mean()
        row[f"peer given {name}"] = oracles[peer].fails(failing[name]).mean()
    return {key: f"{value:.4g}" for key, value in row.items()}


def figures(rows: list[dict], columns: list[str]) -> dict[str, np.ndarray]:
    """Return each figure as [value, low, high], with a 95% jackknife interval over the repeats."""

    def values(chosen: list[dict]) -> dict[str, float]:
        mean = {key: np.mean([float(row[key]) for row in chosen]) for key in columns}
        rates = {PLAIN: mean["plain rate"]}
        for name, (peer, *_) in BRIDGES.items():
            rates[name] = rates[peer] * mean[f"{name} given peer"] / mean[f"peer given {name}"]
        ratios = {f"{name} / correlated": rates[name] / rates[CORRELATED] for name in (LONE, OURS)}
        return (
            rates | ratios | {"accepted by matching": mean["accepted"] * rates[PLAIN] / rates[OURS]}
        )

    whole, count = values(rows), len(rows)
    parts = [values(rows[:k] + rows[k + 1 :]) for k in range(count)]
    result = {}
    for key, value in whole.items():
        error = np.std([part[key] for part in parts]) * np.sqrt(count - 1) / (value or 1)
        result[key] = value * np.exp(stats.t.ppf(0.975, count - 1) * error * np.array([0, -1, 1]))
    return result


def report(results: Results, path: Any) -> None:
    points = []
    for code, d in sorted({(row["code"], int(row["d"])) for row in results.rows}):
        rows = [row for row in results.rows if (row["code"], int(row["d"])) == (code, d)]
        if len(rows) < 2:
            continue
        found = figures(rows, results.columns[3:])
        cells = (
            f"{key} {value:.2g} ({low:.2g}-{high:.2g})" for key, (value, low, high) in found.items()
        )
        print(markdown_row([code, d, len(rows), *cells]))
        for name in (OURS, CORRELATED, PLAIN) * (code == "surface"):
            rate = FailureRate(*found[name], True, "", len(rows), 0, "")
            points.append(Point("shot", name, d, 0.001, rate))
    plot_estimates(points).savefig(path, dpi=100)


def main() -> None:
    args = arguments(__doc__, parts=["measure", "report"])
    results, cases = Results("low_noise", args.out), [("surface", 5, 2)] if args.small else CASES
    for code, d, repeats in cases * ("measure" in args.parts):
        missing = [k for k in range(repeats) if not results.has(code=code, d=d, repeat=k)]
        dem = dem_of(code, d)
        oracles = {
            name: FailureOracle(make_task(dem, decoder_named(name)))
            for name in (PLAIN, *BRIDGES)
            if missing
        }
        for k in missing:
            rng = np.random.default_rng([SEED, zlib.crc32(code.encode()), d, k])
            results.add(
                code=code, d=d, repeat=k, **one_repeat(oracles, d, rng, 10 if args.small else 1)
            )
    report(results, args.figures / "low_noise.png")


if __name__ == "__main__":
    main()
