"""`stim-rg postselect`, which turns histograms of gaps into curves of failures against discards."""

from __future__ import annotations

import argparse

from stim_rg.cli import flags
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import note, save_figure, whole_file


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.statistics.discard_curve import curves_as_csv, discard_curves
    from stim_rg.analysis.statistics.files import read_statistics
    from stim_rg.analysis.statistics.summary import task_name

    found = discard_curves(read_statistics(*args.inputs), target=args.target)
    print(found)
    for task in found.left_out:
        note(f"Left out: {task.decoder} on {task_name(task)}, which has no gaps.")
    if args.out:
        with whole_file(args.out) as out:
            out.write(curves_as_csv(found.curves).encode())
    if args.plot:
        from stim_rg.plots.discard_curves import plot_discard_curves

        save_figure(plot_discard_curves(found.curves, args.target), args.plot)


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
