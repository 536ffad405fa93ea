"""How well `flip_probabilities` ranks and predicts the failures of `rg-tensor`."""

from __future__ import annotations

import numpy as np
import sinter
from harness import Results, Workload, arguments, model, sample
from matplotlib.figure import Figure

import stim_rg

WORKLOAD = Workload("toric", "circuit", 8, 0.008)


def rate(wrong: np.ndarray) -> np.ndarray:
    """Low, best and high, where the ends are a tenth as likely as the best (about 97%)."""
    fit = sinter.fit_binomial(
        num_shots=len(wrong), num_hits=int(wrong.sum()), max_likelihood_factor=10
    )
    return np.array([fit.low, fit.best, fit.high])


def plot(doubt: np.ndarray, wrong: np.ndarray) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    band = np.digitize(doubt, np.geomspace(1e-4, 0.5, 12))
    bands = [band == k for k in np.unique(band) if wrong[band == k].any()]
    low, best, high = np.transpose([rate(wrong[members]) for members in bands])
    left.errorbar(
        [doubt[members].mean() for members in bands], best, [best - low, high - best], fmt="o"
    )
    left.axline((0.1, 0.1), (1, 1), color="0.5", linestyle="--", label="perfect calibration")
    left.set(
        xlabel="predicted failure probability",
        ylabel="actual failure rate",
        xscale="log",
        yscale="log",
    )
    left.legend()
    dropped = np.linspace(0, 0.5, 21)
    low, best, high = np.transpose(
        [rate(wrong[doubt <= np.quantile(doubt, 1 - share)]) for share in dropped]
    )
    right.fill_between(100 * dropped, low, high, alpha=0.3)
    right.semilogy(100 * dropped, best)
    right.set(xlabel="least confident shots dropped (%)", ylabel="failure rate of the rest")
    figure.suptitle(f"rg-tensor on {WORKLOAD}")
    return figure


def main() -> None:
    args = arguments(__doc__)
    decoder = stim_rg.RGDecoder("rg-tensor").compile_decoder_for_dem(dem=model(WORKLOAD))
    ((shots, actual),) = sample(WORKLOAD, 1000 if args.small else 100_000, 1, seed=40_001)
    p = decoder.flip_probabilities(shots, bit_packed_shots=True)
    wrong = (np.packbits(p > 0.5, axis=1, bitorder="little") != actual).any(axis=1)
    doubt = 1 - np.maximum(p, 1 - p).prod(axis=1)
    results = Results("calibration", args.out)
    results.rows.clear()
    for name, kept in (
        ("all", doubt >= 0),
        ("the most confident 90%", doubt <= np.quantile(doubt, 0.9)),
    ):
        low, best, high = rate(wrong[kept])
        actual_rate = f"{best:.2%} ({low:.2%}-{high:.2%})"
        results.add(
            shots=name, count=kept.sum(), predicted=f"{doubt[kept].mean():.2%}", actual=actual_rate
        )
    plot(doubt, wrong).savefig(args.figures / "calibration.png", dpi=90)


if __name__ == "__main__":
    main()
