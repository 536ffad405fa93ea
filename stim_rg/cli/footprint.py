"""`stim-rg footprint`, which extrapolates to the distance that a target needs."""

from __future__ import annotations

import argparse
import json
import math
from typing import TYPE_CHECKING, Any

from stim_rg.cli import flags
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import save_figure

if TYPE_CHECKING:
    from stim_rg.analysis.estimation.footprint import QubitCount
    from stim_rg.analysis.estimation.points import Result


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.estimation.footprint import footprint_lines
    from stim_rg.analysis.estimation.points import points_of
    from stim_rg.analysis.estimation.results import read_results

    results = read_results(args.inputs)
    if not results:
        raise ValueError("The files have no rows.")
    if args.observables:
        results = [result._replace(observables=args.observables) for result in results]
    placed = [result for result in results if _has_distance(result)]
    # If no result is usable, this call raises an error that names the cause.
    points = points_of(placed or results, needs_p=False)
    qubits = _qubit_count(args.qubits_func) if args.qubits_func else None
    print("\n".join(footprint_lines(points, args.target, qubits)))
    for result in results:
        if not _has_distance(result):
            name = f"{result.decoder} on {json.dumps(result.metadata)}"
            print(f"Left out: {name}, since its d or its p is missing or no number.")
    if args.plot:
        from stim_rg.plots.estimates import plot_estimates

        save_figure(plot_estimates(points, args.target, panels="d"), args.plot)


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument(
        "--in",
        dest="inputs",
        nargs="+",
        required=True,
        metavar="CSV",
        help="statistics or estimates",
    )
    parser.add_argument(
        "--target", type=float, default=1e-12, help="per round, or else per shot; default: 1e-12"
    )
    parser.add_argument(
        "--qubits_func", metavar="PYTHON", help="of d and the metadata, such as '2 * d * d - 1'"
    )
    parser.add_argument(
        "--observables", type=flags.positive, help="their number in a shot, if the files lack it"
    )
    parser.add_argument("--plot", type=flags.picture_path, help="draw the fit: PNG, SVG or PDF")
    args = parser.parse_args(words)
    if not 0 < args.target < 1:
        parser.error("--target must be a failure rate between 0 and 1")
    check_paths(parser, inputs={"--in": args.inputs}, outputs={"--plot": args.plot})
    return args


def _has_distance(result: Result) -> bool:
    from stim_rg.analysis.statistics.metadata import read_experiments

    try:
        read_experiments([result.metadata], needs_p=False)
    except ValueError:
        return False
    return True


def _qubit_count(expression: str) -> QubitCount:
    def count(d: float, metadata: Any) -> float:
        try:
            qubits = float(eval(expression, {"d": d, "metadata": metadata, "math": math}))
        except Exception as error:
            raise ValueError(f"--qubits_func fails at d = {d:g}: {error!r}") from None
        if not 0 < qubits < math.inf:
            raise ValueError(f"--qubits_func gives {qubits:g} qubits at d = {d:g}.")
        return qubits

    return count
