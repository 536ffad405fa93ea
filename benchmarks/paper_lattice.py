"""The thresholds of the paper's cells on its own lattice, which is periodic in time too."""

from __future__ import annotations

import numpy as np
from anisotropy import three_torus
from harness import Results, arguments, markdown_row

import stim_rg
from stim_rg.statistics.fit import NoThreshold, Point, fit_threshold

SWEEPS = {"rg-2x1x1": (0.016, 0.019), "rg": (0.0175, 0.0205)}
BATCHES = {8: 160, 16: 160, 32: 60, 64: 8}
BATCH, SEED = 128, 80_001
CRITERIA = {"any axis": 0b111, "x or y": 0b011}


def measure(name: str, size: int, p: float, batches: int) -> dict[str, int]:
    decoder = stim_rg.RGDecoder(name).compile_decoder_for_dem(dem=three_torus(size, p))
    rng, wrong = np.random.default_rng([SEED, size, round(p * 1e6)]), []
    for _ in range(batches):
        fired, actual = np.zeros((BATCH, size, size, size), bool), np.zeros(BATCH, int)
        for axis in 1, 2, 3:
            flips = rng.random(fired.shape, np.float32) < p
            fired ^= flips ^ np.roll(flips, -1, axis)
            actual |= flips.take(0, axis).sum(axis=(1, 2)) % 2 << axis - 1
        wrong.append(
            decoder.decode_batch(fired.reshape(BATCH, -1), bit_packed_predictions=True)[:, 0]
            ^ actual
        )
    return {key: np.count_nonzero(np.concatenate(wrong) & mask) for key, mask in CRITERIA.items()}


def main() -> None:
    args = arguments(__doc__)
    results = Results("paper_lattice", args.out)
    for name, span in SWEEPS.items():
        for size, batches in ({4: 1} if args.small else BATCHES).items():
            for p in np.linspace(*span, 4).round(6).tolist():
                if not results.has(decoder=name, L=size, p=p):
                    results.add(
                        decoder=name,
                        L=size,
                        p=p,
                        shots=BATCH * batches,
                        **measure(name, size, p, batches),
                    )
        rows = [row for row in results.rows if row["decoder"] == name]
        for key in CRITERIA:
            for least in 8, 16:
                points = [
                    Point(int(r["L"]), float(r["p"]), int(r["shots"]), int(r[key]))
                    for r in rows
                    if int(r["L"]) >= least
                ]
                try:
                    fit = fit_threshold(points)
                    text = f"{fit.p:.2%} ({fit.low:.2%}-{fit.high:.2%}), chi2/dof {fit.misfit:.1f}"
                except NoThreshold as reason:
                    text = str(reason)
                print(markdown_row([name, key, f"L from {least}", text]))


if __name__ == "__main__":
    main()
