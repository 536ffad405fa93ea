"""`stim-rg estimate`."""

from __future__ import annotations

import argparse
import importlib
import json
import os
import pathlib
import sys
import time
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from stim_rg.cli import flags
from stim_rg.estimation.defaults import MAX_SECONDS, POPULATION, PRECISION
from stim_rg.model.output import whole_file

if TYPE_CHECKING:
    from stim_rg.estimation.files import Entry
    from stim_rg.estimation.pools import Pool
    from stim_rg.plots.estimates import Point


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.collection.names import decoder_named
    from stim_rg.estimation.estimate import make_task
    from stim_rg.estimation.files import Entry, as_csv, read_entries
    from stim_rg.estimation.progress import Progress
    from stim_rg.estimation.running import Goal, run_estimates
    from stim_rg.model.files import as_model, read_circuit_or_model

    goal = Goal(args.precision, args.max_seconds, args.population, args.seed)
    custom, path = _custom_decoders(args.custom_decoders_module_function), args.save_resume_filepath
    decoders = {name: decoder_named(name, custom) for name in flags.without_commas(args.decoders)}
    stored, tasks = read_entries(path) if path and os.path.exists(path) else {}, {}
    for file in args.circuits:
        source = read_circuit_or_model(file)
        metadata, dem = _metadata(args.metadata_func, file, source), as_model(source)
        for name, decoder in decoders.items():
            task = make_task(dem, decoder, [name, metadata])
            stored.setdefault(task.key, Entry(task.key, name, metadata, Progress()))
            tasks[task.key] = task
    entries = [stored[key] for key in tasks]
    if args.plot:
        _points(entries, goal.precision)  # Refuses metadata without d and p before the long part.

    def save() -> None:
        with whole_file(path) as out:
            out.write(as_csv(stored.values(), goal.precision).encode())

    work, shown = [(tasks[entry.key], entry.progress) for entry in entries], time.monotonic()
    with _pool(args) as pool:
        for number in run_estimates(work, goal, pool):
            if number is not None and path:
                save()
            if not args.quiet and time.monotonic() > shown + (2 if sys.stderr.isatty() else 15):
                shown, waiting = (
                    time.monotonic(),
                    [e for e in entries if not goal.is_met(e.progress)],
                )
                flags.note(f"{len(waiting)} estimates left, on {pool.slots()} workers")
                for entry in waiting[:2]:
                    result = entry.progress.result(goal.precision)
                    flags.note(
                        f"    {_name(entry)}: {result.rate:.3g} from {result.repeats} repeats"
                    )
    save()
    for entry in entries:
        flags.note(f"{_name(entry)}: {entry.progress.result(goal.precision)}")
    if args.plot:
        _plot(_points(entries, goal.precision), args.plot)


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument("--circuits", nargs="+", required=True, help="circuits or error models")
    parser.add_argument(
        "--decoders", nargs="+", required=True, help="with commas or spaces between"
    )
    parser.add_argument("--custom_decoders_module_function", nargs="+", default=[], metavar="M:F")
    parser.add_argument("--metadata_func", default="{'path': path}", help="as in sinter, or auto")
    parser.add_argument("--processes", help="default: auto")
    flags.add_scheduler(parser)
    parser.add_argument(
        "--save_resume_filepath", "--out", metavar="CSV", help="default: standard output"
    )
    parser.add_argument("--plot", help="PNG, SVG or PDF; needs d and p in the metadata")
    parser.add_argument(
        "--precision", type=float, default=PRECISION, help=f"high / rate - 1; default: {PRECISION}"
    )
    parser.add_argument(
        "--max_seconds",
        type=float,
        default=MAX_SECONDS,
        help=f"for each estimate, over all workers; default: {MAX_SECONDS}",
    )
    parser.add_argument(
        "--population",
        type=int,
        default=POPULATION,
        help=f"shots in a repeat; default: {POPULATION}",
    )
    parser.add_argument("--seed", type=int)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)
    if args.plot and pathlib.Path(args.plot).suffix not in (".png", ".svg", ".pdf"):
        parser.error("--plot must end in .png, .svg or .pdf")
    if args.scheduler and args.processes:
        parser.error("--processes does not apply to --scheduler: the cluster has its own workers")
    return args


def _custom_decoders(sources: list[str]) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for source in sources:
        module, _, function = source.partition(":")
        try:
            decoders |= getattr(importlib.import_module(module), function)()
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"--custom_decoders_module_function {source} is no module:function that returns a "
                f"dictionary of decoders: {error}"
            ) from None
    return decoders


def _metadata(expression: str, path: str, circuit: object) -> Any:
    import sinter

    try:
        if expression == "auto":
            return sinter.comma_separated_key_values(path)
        value = eval(expression, {"sinter": sinter, "path": path, "circuit": circuit})
        return json.loads(json.dumps(value))
    except Exception as error:
        raise ValueError(f"--metadata_func fails on {path}: {error!r}") from None


def _pool(args: argparse.Namespace) -> AbstractContextManager[Pool]:
    from stim_rg.cli.sampling import process_count
    from stim_rg.estimation.pools import cluster_at, local_processes

    if args.scheduler:
        return cluster_at(args.scheduler)
    return local_processes(process_count(args.processes or "auto"))


def _name(entry: Entry) -> str:
    return f"{entry.decoder} {json.dumps(entry.metadata)}"


def _points(entries: list[Entry], precision: float) -> list[Point]:
    from stim_rg.plots.estimates import Point
    from stim_rg.statistics.curves import read_metadata

    rows = [(entry, *read_metadata(entry.metadata)) for entry in entries]
    several = len({experiment for *_, experiment in rows}) > 1
    return [
        Point(entry.decoder + f" ({experiment})" * several, d, p, entry.progress.result(precision))
        for entry, d, p, _, experiment in rows
    ]


def _plot(points: list[Point], path: str) -> None:
    from stim_rg.estimation.suppression import fit_suppression
    from stim_rg.plots.estimates import curves, plot_estimates

    for label, pairs in curves(points, "d"):
        if fit := fit_suppression(pairs):
            flags.note(f"{label}: {fit}")
    with whole_file(path) as out:
        plot_estimates(points).savefig(out, format=pathlib.Path(path).suffix[1:], dpi=110)
    flags.note(f"Wrote {path}")
