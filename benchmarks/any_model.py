"""`rg-ensemble` on other people's circuits: beside published results, and timed beside its peers.

`--circuits` takes the folder that docs/colour.md describes. Timing needs the `peers` extra.
"""

from __future__ import annotations

import csv
import importlib.util
import time

import numpy as np
import sinter
import stim
from harness import CORRELATED, Results, arguments, compile_decoder, judge, time_ratio, use_one_core
from matplotlib.figure import Figure
from other_codes import triangular_colour_code

from stim_rg.model.conversion import model_of

OURS, CHEAP, TESSERACT, SEED, BATCH = (
    "rg-ensemble",
    "rg-tensor",
    "tesseract-long-beam",
    80_001,
    4096,
)
BATCHES = {
    "superdense_d5_p001": 50,
    "superdense_d5_p002": 10,
    "superdense_d7_p001": 150,
    "superdense_d7_p002": 12,
    "superdense_d9_p002": 15,
    "bicycle_72_p001": 80,
    "bicycle_72_p002": 10,
    "relay_bicycle_144_p003": 15,
    "bicycle_90_p002": 100,
    "superdense_d11_p002": 15,
    "superdense_d9_p001": 400,
    "bicycle_144_p002": 150,
    "transversal_d7_p002": 5,
    "transversal_d9_p002": 5,
    "transversal_d11_p002": 4,
    "distillation_d3": 2,
    "cultivation_d3_d9": 3,
    "fold_s_each_round_d5": 3,
    "surface_d5_p002": 25,
    "surface_d7_p002": 50,
    "surface_d9_p002": 100,
    "surface_d11_p002": 200,
}
TIMED = {
    "surface_d7_p002": {TESSERACT: 512, CORRELATED: 65536, CHEAP: 65536},
    "superdense_d7_p002": {TESSERACT: 32, "bposd": 64, "chromobius": 8192, CHEAP: 8192},
    "bicycle_72_p002": {TESSERACT: 16, "bposd": 64, CHEAP: 8192},
    "superdense_d9_p002": {TESSERACT: 16},
    "superdense_d7_p001": {"chromobius": 32768},
    "superdense_d9_p001": {"chromobius": 16384},
}
"""Each peer's shots. Ours are timed on the same ones."""


def batches_of(dem: stim.DetectorErrorModel, count: int, size: int) -> list[tuple]:
    sampler = dem.compile_sampler(seed=SEED)
    return [sampler.sample(size, bit_packed=True)[:2] for _ in range(count)]


def over_published(mistakes: int, shots: int, row: dict[str, str]) -> str:
    """The ratio of two rates from independent shots, with its 95% interval."""
    theirs = int(row["mistakes"])
    expected = shots * theirs / int(row["shots"])
    if not (ratio := mistakes / expected):
        return f"0 (0-{3.7 / expected:.2f})"
    spread = np.exp(1.96 * np.sqrt(1 / mistakes + 1 / theirs))
    return f"{ratio:.2f} ({ratio / spread:.2f}-{ratio * spread:.2f})"


def accuracy(results: Results, circuits: dict, published: dict, small: bool) -> None:
    for name, circuit in circuits.items():
        if results.has(circuit=name):
            continue
        dem, count = model_of(circuit), 1 if small else BATCHES[name]
        sampler, size = dem.compile_sampler(seed=SEED), 64 if small else BATCH
        shots = (sampler.sample(size, bit_packed=True)[:2] for _ in range(count))
        wrong, peer = judge([OURS], dem, shots)[0][OURS], published.get(name)
        results.add(
            circuit=name,
            shots=len(wrong),
            mistakes=int(wrong.sum()),
            rate=f"{wrong.mean():.1e}",
            peer=peer["decoder"] if peer else "",
            ratio=over_published(wrong.sum(), len(wrong), peer) if peer else "",
        )


def peers() -> dict[str, sinter.Decoder | str]:
    found: dict[str, sinter.Decoder | str] = {
        name: name for name in ("chromobius", CORRELATED, CHEAP)
    }
    if importlib.util.find_spec("tesseract_decoder") and importlib.util.find_spec("stimbposd"):
        import stimbposd
        import tesseract_decoder

        found |= tesseract_decoder.make_tesseract_sinter_decoders_dict()
        found |= stimbposd.sinter_decoders()
    return found


def speed(results: Results, circuits: dict, small: bool) -> None:
    use_one_core()
    known, timed = peers(), {name: {"chromobius": 64} for name in circuits} if small else TIMED
    for name, peer, shots in [(n, *each) for n in timed for each in timed[n].items()]:
        if name not in circuits or peer not in known or results.has(circuit=name, peer=peer):
            continue
        dem, turns, mistakes = model_of(circuits[name]), [], np.zeros(2, int)
        decoders = [compile_decoder(each, dem) for each in (OURS, known[peer])]
        size = min(max(shots // 8, 8), 1024)
        for events, actual in batches_of(dem, shots // size, size):
            turns.append([])
            for k, decode in enumerate(decoders):
                start = time.perf_counter()
                mistakes[k] += (decode(events) != actual).any(axis=1).sum()
                turns[-1].append((time.perf_counter() - start) / size)
        ours, theirs = np.transpose(turns)
        results.add(
            circuit=name,
            peer=peer,
            shots=shots,
            mistakes=mistakes[0],
            peers_mistakes=mistakes[1],
            microseconds=f"{1e6 * ours.mean():.0f}",
            peers_microseconds=f"{1e6 * theirs.mean():.0f}",
            speedup=time_ratio(ours, theirs),
        )


def plot(accuracies: Results, speeds: Results, published: dict) -> Figure:
    """Tesseract's rates are its published ones, since it is too slow to sample here."""
    names = [row["circuit"] for row in speeds.rows if row["peer"] == CHEAP]
    decoders = list(dict.fromkeys([OURS, *(row["peer"] for row in speeds.rows)]))
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    for name, axes in zip(names, figure.subplots(1, len(names), squeeze=False)[0], strict=True):
        rows = {row["peer"]: row for row in speeds.rows if row["circuit"] == name}
        (own,) = (row for row in accuracies.rows if row["circuit"] == name)
        points = {OURS: (rows[CHEAP]["microseconds"], own["mistakes"], own["shots"])}
        for peer, row in rows.items():
            counts = published[name] if peer == TESSERACT else row
            mistakes = counts["mistakes" if peer == TESSERACT else "peers_mistakes"]
            points[peer] = row["peers_microseconds"], mistakes, counts["shots"]
        for label, (microseconds, mistakes, shots) in points.items():
            fit = sinter.fit_binomial(
                num_shots=int(shots), num_hits=int(mistakes), max_likelihood_factor=10
            )
            bars = [[fit.best - fit.low], [fit.high - fit.best]]
            style = f"oC{decoders.index(label)}"
            axes.errorbar(float(microseconds), fit.best, bars, fmt=style, label=label)
        axes.set(xscale="log", yscale="log", xlabel="microseconds per shot", title=name)
        axes.set(ylabel="failures per shot")
        axes.legend(fontsize="small")
    return figure


def main() -> None:
    args = arguments(__doc__, parts=["accuracy", "speed"], paths="circuits")
    circuits, published = {}, {}
    for folder in [] if args.small else args.circuits:
        circuits |= {name: stim.Circuit.from_file(folder / f"{name}.stim") for name in BATCHES}
        rows = csv.DictReader((folder / "published.csv").read_text().splitlines())
        published |= {r["file"][:-5]: r for r in rows if r["decoder"] in (TESSERACT, "relay-bp")}
    if args.small:
        circuits = {"triangle": triangular_colour_code(5, 0.002)}
    elif not circuits:
        raise SystemExit("Give --circuits a folder.")
    accuracies, speeds = (Results(f"any_model_{part}", args.out) for part in ("accuracy", "speed"))
    if "accuracy" in args.parts:
        accuracy(accuracies, circuits, published, args.small)
        accuracies.print_table()
    if "speed" in args.parts:
        speed(speeds, circuits, args.small)
        speeds.print_table()
    if accuracies.rows and speeds.has(peer=CHEAP):
        plot(accuracies, speeds, published).savefig(args.figures / "any_model.png", dpi=90)


if __name__ == "__main__":
    main()
