"""`stim-rg postselect`, which turns histograms of gaps into curves of failures against discards."""

from __future__ import annotations

import argparse

from stim_rg.cli import flags
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import note, save_figure, whole_file


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.statistics.discard_curve import DiscardCurve, curves_as_csv
    from stim_rg.analysis.statistics.files import read_statistics
    from stim_rg.analysis.statistics.summary import task_name

    tasks = sorted(read_statistics(*args.inputs), key=lambda task: (task_name(task), task.decoder))
    found = [DiscardCurve.of(task) for task in tasks]
    curves = [curve for curve in found if curve]
    if not curves:
        raise ValueError(
            "No row has custom counts such as C37 and E37. Collect with `stim-rg collect "
            "--count_gaps`."
        )
    print("\n\n".join("\n".join(curve.lines(args.target)) for curve in curves))
    for task, curve in zip(tasks, found, strict=True):
        if not curve:
            note(f"Left out: {task.decoder} on {task_name(task)}, which has no gaps.")
    if args.out:
        with whole_file(args.out) as out:
            out.write(curves_as_csv(curves).encode())
    if args.plot:
        from stim_rg.plots.discard_curves import plot_discard_curves

        save_figure(plot_discard_curves(curves, args.target), args.plot)


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument(
        "--in", dest="inputs", nargs="+", required=True, metavar="CSV", help="sinter's statistics"
    )
    parser.add_argument(
        "--target", type=float, default=1e-9, help="failures per kept shot; default: 1e-9"
    )
    parser.add_argument("--out", metavar="CSV", help="also write every cut to this table")
    parser.add_argument("--plot", type=flags.picture_path, help="PNG, SVG or PDF")
    args = parser.parse_args(words)
    if not 0 < args.target < 1:
        parser.error("--target must be a failure rate between 0 and 1")
    check_paths(
        parser, inputs={"--in": args.inputs}, outputs={"--out": args.out, "--plot": args.plot}
    )
    return args
