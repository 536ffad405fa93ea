"""`stim-rg estimate`, which estimates failure rates that are too low to sample."""

from __future__ import annotations

import argparse
import importlib
import json
import pickle
import sys
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from typing import TYPE_CHECKING, Any

from stim_rg.cli import flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import is_stream, note, save_figure, whole_file

if TYPE_CHECKING:
    from stim_rg.analysis.estimation.files import Entry
    from stim_rg.analysis.estimation.points import Point
    from stim_rg.analysis.estimation.pools import Pool
    from stim_rg.analysis.estimation.running import Goal


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.estimation.estimate import make_task
    from stim_rg.analysis.estimation.files import Entry, EstimatesFile, as_csv
    from stim_rg.analysis.estimation.progress import Progress
    from stim_rg.analysis.estimation.running import Goal, run_estimates
    from stim_rg.collection.names import decoder_named
    from stim_rg.io.model_files import read_circuit_or_model

    goal = Goal(args.precision, args.max_seconds, args.population, args.seed)
    custom = flags.custom_decoders(args.custom_decoders_module_function)
    path = args.save_resume_filepath
    decoders = {name: decoder_named(name, custom) for name in flags.without_commas(args.decoders)}
    stored = EstimatesFile(path) if path and not is_stream(path) else None
    known = {}
    refusals = {}
    for file in args.circuits:
        source = read_circuit_or_model(file)
        metadata = _metadata(args.metadata_func, file, source)
        postselection = masks.chosen(args, source, metadata, file)
        for name, decoder in decoders.items():
            try:
                task = make_task(source, decoder, [name, metadata], postselection)
            except ValueError as error:
                raise ValueError(f"{file}: {error}") from None
            progress = stored.progress(task.key) if stored else Progress()
            entry = Entry(task.key, name, metadata, progress, task.dem.num_observables)
            known[task.key] = file, task, entry
    files, tasks, entries = zip(*known.values(), strict=True)
    if args.plot:
        # This refuses metadata without d and p before the long computation.
        _points(entries, goal.precision)

    work = [(t, e.progress) for t, e in zip(tasks, entries, strict=True)]
    shown = time.monotonic()
    try:
        with _pool(args, decoders) as pool:
            for number, refusal in run_estimates(work, goal, pool):
                if number is not None and refusal:
                    refusals[number] = f"{files[number]}, {entries[number].decoder}: {refusal}"
                    note(f"Skipping {refusals[number]}")
                elif number is not None and stored:
                    stored.save(entries, goal.precision)
                if not args.quiet and time.monotonic() > shown + (2 if sys.stderr.isatty() else 15):
                    shown = time.monotonic()
                    _show([e for k, e in enumerate(entries) if k not in refusals], goal, pool)
    finally:
        # The results are printed even after an interruption, when this may be their only copy.
        done = [e for k, e in enumerate(entries) if e.progress.seconds and k not in refusals]
        if stored:
            stored.save(done, goal.precision)
        else:
            with whole_file(path) as out:
                out.write(as_csv(done, goal.precision).encode())
    for entry in done:
        note(f"{_name(entry)}: {entry.progress.result(goal.precision)}")
    if args.plot and done:
        _plot(_points(done, goal.precision), args.plot)
    if refusals:
        raise ValueError("\n".join(["Some estimates could not be made.", *refusals.values()]))


def _show(entries: list[Entry], goal: Goal, pool: Pool) -> None:
    waiting = [entry for entry in entries if not goal.is_met(entry.progress)]
    note(f"{len(waiting)} estimates left, on {pool.slots()} workers")
    for entry in waiting[:2]:
        result = entry.progress.result(goal.precision)
        note(f"    {_name(entry)}: {result.rate:.3g} from {result.repeats} repeats")


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument("--circuits", nargs="+", required=True, help="circuits or error models")
    parser.add_argument(
        "--decoders", nargs="+", required=True, help="with commas or spaces between"
    )
    parser.add_argument("--custom_decoders_module_function", nargs="+", default=[], metavar="M:F")
    parser.add_argument("--metadata_func", default="{'path': path}", help="as in sinter, or auto")
    parser.add_argument("--processes", help="default: auto")
    masks.add_flags(parser)
    flags.add_scheduler(parser)
    parser.add_argument(
        "--save_resume_filepath", "--out", metavar="CSV", help="default: standard output"
    )
    parser.add_argument(
        "--plot", type=flags.picture_path, help="PNG, SVG or PDF; needs d and p in the metadata"
    )
    flags.add_goal(parser, "for each estimate, over all workers")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)
    check_paths(
        parser,
        inputs={"--circuits": args.circuits},
        outputs={"--save_resume_filepath": args.save_resume_filepath, "--plot": args.plot},
    )
    if args.scheduler and args.processes:
        parser.error("--processes does not apply to --scheduler: the cluster has its own workers")
    return args


def _metadata(expression: str, path: str, circuit: object) -> Any:
    import sinter

    try:
        if expression == "auto":
            return sinter.comma_separated_key_values(path)
        value = eval(expression, {"sinter": sinter, "path": path, "circuit": circuit})
        return json.loads(json.dumps(value))
    except Exception as error:
        raise ValueError(f"--metadata_func fails on {path}: {error!r}") from None


def _pool(args: argparse.Namespace, decoders: dict[str, Any]) -> AbstractContextManager[Pool]:
    from stim_rg.analysis.estimation.pools import cluster_at, local_processes, this_thread
    from stim_rg.cli.sampling import process_count

    dumps = pickle.dumps
    if args.scheduler:
        with suppress(ImportError):
            dumps = importlib.import_module("cloudpickle").dumps
    for name, decoder in decoders.items():
        try:
            pickle.loads(dumps(decoder))
        except Exception as error:
            cause = f"The decoder {name} cannot be pickled for workers ({error})"
            if args.scheduler:
                raise ValueError(f"{cause}. Run it without --scheduler.") from None
            note(f"{cause}, so all runs in this process.")
            return nullcontext(this_thread())
    if args.scheduler:
        return cluster_at(args.scheduler)
    return local_processes(process_count(args.processes or "auto"))


def _name(entry: Entry) -> str:
    return f"{entry.decoder} {json.dumps(entry.metadata)}"


def _points(entries: Sequence[Entry], precision: float) -> list[Point]:
    from stim_rg.analysis.estimation.points import Result, points_of

    results = [
        Result(entry.decoder, entry.metadata, entry.progress.result(precision), entry.observables)
        for entry in entries
    ]
    return points_of(results)


def _plot(points: list[Point], path: str) -> None:
    from stim_rg.analysis.estimation.footprint import footprint_lines
    from stim_rg.analysis.estimation.suppression import GOAL
    from stim_rg.plots.estimates import plot_estimates

    if len({point.d for point in points}) > 1:
        note("\n".join(footprint_lines(points, GOAL)))
    save_figure(plot_estimates(points), path)
