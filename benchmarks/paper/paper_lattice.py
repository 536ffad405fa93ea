"""The thresholds of the paper's cells on its own lattice, which is periodic in time too."""

from __future__ import annotations

import functools
import itertools
from unittest import mock

import numpy as np

import stim_rg
from benchmarks.common.harness import Results, arguments
from benchmarks.paper.anisotropy import three_torus
from stim_rg.analysis.statistics.curves import fit_curves
from stim_rg.analysis.statistics.fit import Point
from stim_rg.methods.cells import grids, plan

SPANS = {"rg-2x1x1": (0.016, 0.019), "rg": (0.0175, 0.0205)}
BATCHES = {8: 160, 16: 160, 32: 60, 64: 8}
BATCH, SEED = 128, 80_001
MORE_SWEEPS = 6
"""BP between the cells has converged after so many sweeps, so that its order no longer matters."""


def failures(name: str, sweeps: int, size: int, p: float, batches: int) -> int:
    """Count the shots that wind wrongly around any of the three axes."""
    with mock.patch.object(plan, "Outboxes", functools.partial(grids.Outboxes, sweeps=sweeps)):
        decoder = stim_rg.RGDecoder(name).compile_decoder_for_dem(dem=three_torus(size, p))
    rng, wrong = np.random.default_rng([SEED, size, round(p * 1e6)]), 0
    for _ in range(batches):
        fired, actual = np.zeros((BATCH, size, size, size), bool), np.zeros(BATCH, int)
        for axis in 1, 2, 3:
            flips = rng.random(fired.shape, np.float32) < p
            fired ^= flips ^ np.roll(flips, -1, axis)
            actual |= flips.take(0, axis).sum(axis=(1, 2)) % 2 << axis - 1
        predicted = decoder.decode_batch(fired.reshape(BATCH, -1), bit_packed_predictions=True)
        wrong += np.count_nonzero(predicted[:, 0] != actual)
    return wrong


def main() -> None:
    args = arguments(__doc__)
    results = Results("paper_lattice", args.out)
    for name, sweeps in itertools.product(SPANS, (grids.SWEEPS, MORE_SWEEPS)):
        for size, batches in ({4: 1} if args.small else BATCHES).items():
            for p in np.linspace(*SPANS[name], 4).round(6).tolist():
                point = {"decoder": name, "sweeps": sweeps, "L": size, "p": p}
                if not results.has(**point):
                    errors = failures(name, sweeps, size, p, batches)
                    results.add(**point, shots=BATCH * batches, errors=errors)
        points = [
            Point(int(r["L"]), float(r["p"]), int(r["shots"]), int(r["errors"]))
            for r in results.rows
            if (r["decoder"], int(r["sweeps"])) == (name, sweeps)
        ]
        print(fit_curves(f"{name}, {sweeps} sweeps", points).summary)


if __name__ == "__main__":
    main()
