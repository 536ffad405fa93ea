"""How well `flip_probabilities` ranks and predicts the failures of `rg-ensemble`."""

from __future__ import annotations

import numpy as np
import sinter
from matplotlib.figure import Figure

import stim_rg
from benchmarks.common.harness import Results, Workload, arguments, model, sample
from benchmarks.models import ldpc_codes as codes
from benchmarks.models.block_circuits import joined_blocks, surface
from benchmarks.models.hard_models import joined_sectors, twin_graphs, twist, yoked_patches
from benchmarks.models.other_codes import flat_triangle, triangular_colour_code

WORKLOAD = Workload("toric", "circuit", 8, 0.008)


def rate(wrong: np.ndarray) -> np.ndarray:
    """Return the low, best and high rate. The ends are a tenth as likely as the best one."""
    fit = sinter.fit_binomial(
        num_shots=len(wrong), num_hits=int(wrong.sum()), max_likelihood_factor=10
    )
    return np.array([fit.low, fit.best, fit.high])


def plot(failure_probability: np.ndarray, wrong: np.ndarray) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    band = np.digitize(failure_probability, np.geomspace(1e-4, 0.5, 12))
    bands = [band == k for k in np.unique(band) if wrong[band == k].any()]
    low, best, high = np.transpose([rate(wrong[members]) for members in bands])
    left.errorbar(
        [failure_probability[members].mean() for members in bands],
        best,
        [best - low, high - best],
        fmt="o",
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
        [
            rate(wrong[failure_probability <= np.quantile(failure_probability, 1 - share)])
            for share in dropped
        ]
    )
    right.fill_between(100 * dropped, low, high, alpha=0.3)
    right.semilogy(100 * dropped, best)
    right.set(xlabel="least confident shots dropped (%)", ylabel="failure rate of the rest")
    figure.suptitle(f"rg-ensemble on {WORKLOAD}")
    return figure


def other_methods(results: Results, small: bool) -> None:
    """Measure the other methods, on models that their settings were not fitted to."""
    models = {
        "triangle code with a twist, 2.5%, d=11": twist(11, 0.025),
        "four yoked patches, 2%, d=7": yoked_patches(4, 7, 0.02, rounds=7),
        "X and Z joined along a seam, 0.5%, d=9": joined_sectors(9, 0.005, seam=True),
        "two random graphs with shared errors": twin_graphs(11, 300, 4, 0.001, 0.006),
    }
    models = {f"union-find on {name}": dem for name, dem in models.items()} | {
        "beam search on colour code, 0.4%, d=7": triangular_colour_code(
            7, 0.004
        ).detector_error_model(),
        "beam search on colour code, 7% bit flips, d=21": flat_triangle(21, 1, 0.07),
        "beam search on surface code, 0.3%, d=5": model(Workload("surface", "circuit", 5, 0.003)),
        "the RG on surface code, 0.7%, d=9": model(Workload("surface", "circuit", 9, 0.007)),
        "BP synthesis on 12 blocks of surface 5, 0.4%": joined_blocks(
            surface(5), 12, 5, 0.004
        ).detector_error_model(),
        "BP synthesis on 400-qubit hypergraph product, 7% depolarizing": codes.all_paulis(
            codes.hypergraph_product(16, seed=3)
        ).model(0.07 / 3),
    }
    for name, dem in list(models.items())[: 1 if small else None]:
        shots, actual, _ = dem.compile_sampler(seed=40_001).sample(100 if small else 30_000)
        p = (
            stim_rg.RGDecoder("rg-ensemble")
            .compile_decoder_for_dem(dem=dem)
            .flip_probabilities(shots)
        )
        add_rows(
            results,
            name,
            np.minimum(p, 1 - p).ravel(),
            ((p > 0.5) != actual).ravel(),
        )


def add_rows(
    results: Results, name: str, failure_probability: np.ndarray, wrong: np.ndarray
) -> None:
    row = {"experiment": name, "count": len(failure_probability)}
    for label, kept in (
        ("", failure_probability >= 0),
        (", surest 90%", failure_probability <= np.quantile(failure_probability, 0.9)),
    ):
        low, best, high = 100 * rate(wrong[kept])
        row[f"predicted{label}"] = f"{100 * failure_probability[kept].mean():.2g}%"
        row[f"actual{label}"] = f"{best:.2g}% ({low:.2g}-{high:.2g})"
    decade = np.floor(np.log10(failure_probability.clip(min=1e-12)))
    bands = [decade == k for k in np.unique(decade) if wrong[decade == k].sum() >= 10]
    worst = max(
        (wrong[band].sum() / failure_probability[band].sum() for band in bands), default=np.nan
    )
    results.add(**row, **{"actual / predicted, worst decade": f"{worst:.2g}"})


def main() -> None:
    args = arguments(__doc__)
    decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=model(WORKLOAD))
    ((shots, actual),) = sample(WORKLOAD, 1000 if args.small else 40_000, 1, seed=40_001)
    p = decoder.flip_probabilities(shots, bit_packed_shots=True)
    wrong = (np.packbits(p > 0.5, axis=1, bitorder="little") != actual).any(axis=1)
    failure_probability = 1 - np.maximum(p, 1 - p).prod(axis=1)
    results = Results("calibration", args.out)
    results.rows.clear()
    add_rows(results, f"the RG on {WORKLOAD}", failure_probability, wrong)
    other_methods(results, args.small)
    plot(failure_probability, wrong).savefig(args.figures / "calibration.png", dpi=90)


if __name__ == "__main__":
    main()
