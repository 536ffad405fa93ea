"""`stim-rg explain`, which finds out why circuits fail."""

from __future__ import annotations

import argparse
import pathlib
import time
from collections.abc import Callable

from stim_rg.cli import flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import note, save_figure, whole_file

_GROUPINGS = "gate", "qubit", "tick", "tag", "detector"
_FORMATS = "text", "csv", "json"
_SECONDS_BETWEEN_NOTES = 10


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    import stim

    from stim_rg.analysis.estimation.estimate import make_task
    from stim_rg.analysis.estimation.running import Goal
    from stim_rg.analysis.explaining import text
    from stim_rg.analysis.explaining.inquiry import Inquiry
    from stim_rg.collection.names import decoder_named
    from stim_rg.io.model_files import read_circuit_or_model

    goal = Goal(args.precision, args.max_seconds, args.population, args.seed)
    decoder = decoder_named(
        args.decoder, flags.custom_decoders(args.custom_decoders_module_function)
    )
    inquiries = {}
    for path in args.files:
        source = read_circuit_or_model(path)
        circuit = source if isinstance(source, stim.Circuit) else None
        if circuit is None and not set(args.by) <= {"tag", "detector"}:
            raise ValueError(f"{path} is a model, whose budget is only --by tag or --by detector.")
        postselection = masks.chosen(args, source, {"path": path}, path)
        try:
            task = make_task(source, decoder, postselection=postselection)
            inquiries[path] = Inquiry(task, circuit, goal)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    with whole_file(args.out) as out:
        results = {path: each.run(_reporter(path, args.quiet)) for path, each in inquiries.items()}
        write = {"text": text.describe, "csv": text.as_csv, "json": text.as_json}[args.out_format]
        out.write(f"{write(results, args.by).rstrip()}\n".encode())
    if args.plot:
        from stim_rg.plots.budget import plot_budgets

        save_figure(
            plot_budgets(results, next(iter(args.by), text.usual_grouping(results))), args.plot
        )


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument("files", nargs="*", help="circuits or models, shown side by side")
    parser.add_argument("--circuits", nargs="+", default=[], help="the same")
    parser.add_argument(
        "--decoder", default="rg-ensemble", help="any of sinter's; default: rg-ensemble"
    )
    parser.add_argument("--custom_decoders_module_function", nargs="+", default=[], metavar="M:F")
    parser.add_argument("--by", nargs="+", default=[], help=f"any of {', '.join(_GROUPINGS)}")
    parser.add_argument("--out", help="default: standard output")
    parser.add_argument("--out_format", choices=_FORMATS, help="default: by --out, or else text")
    parser.add_argument(
        "--plot", type=flags.picture_path, help="draw the budget and a map of the qubits"
    )
    masks.add_flags(parser)
    flags.add_goal(parser, "for each circuit")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)

    args.files = list(dict.fromkeys(args.files + args.circuits))
    args.by = flags.without_commas(args.by)
    if unknown := set(args.by) - set(_GROUPINGS):
        parser.error(f"--by takes {', '.join(_GROUPINGS)}, not {', '.join(sorted(unknown))}")
    if not args.files:
        parser.error("give a circuit or a model")
    check_paths(
        parser, inputs={"the circuit": args.files}, outputs={"--out": args.out, "--plot": args.plot}
    )
    suffix = pathlib.Path(args.out or "").suffix[1:].lower()
    args.out_format = args.out_format or (suffix if suffix in _FORMATS else "text")
    return args


def _reporter(path: str, is_quiet: bool) -> Callable[[str], None]:
    shown = time.monotonic()

    def report(step: str) -> None:
        nonlocal shown
        if not is_quiet and time.monotonic() > shown + _SECONDS_BETWEEN_NOTES:
            shown = time.monotonic()
            note(f"{path}: {step}")

    return report
