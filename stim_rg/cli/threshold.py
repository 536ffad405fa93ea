"""`stim-rg threshold`, which sweeps the noise and fits a threshold."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from stim_rg.circuits.codes import CODES, QUDIT_CODE, SUBSYSTEM_CODES
from stim_rg.circuits.toric import NOISE_MODELS
from stim_rg.cli import flags
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import note, save_figure

if TYPE_CHECKING:
    import sinter

_SWEEP_DEFAULTS = {
    "code": "toric_code",
    "noise": "phenomenological",
    "basis": "Z",
    "rounds": None,
    "dimension": 3,
    "max_shots": 4000,
    "max_errors": None,
    "processes": "auto",
    "scheduler": None,
    "save_resume_filepath": "threshold.csv",
}


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.statistics.curves import curves_from
    from stim_rg.analysis.statistics.files import read_statistics
    from stim_rg.plots.threshold import plot_thresholds

    statistics = read_statistics(*args.inputs) if args.inputs else _sweep(args)
    statistics = [s for s in statistics if not args.decoders or s.decoder in args.decoders]
    missing = set(args.decoders) - {entry.decoder for entry in statistics}
    if missing or not statistics:
        raise ValueError(
            f"The statistics have no rows for {', '.join(sorted(missing)) or 'any decoder'}."
        )
    all_curves = curves_from(statistics)
    for curves in all_curves:
        print(curves.summary)
    save_figure(plot_thresholds(all_curves), args.plot)
    if not args.inputs:
        note(f"The rows are in {args.save_resume_filepath}")


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    parser.add_argument("--decoders", nargs="+", default=[], help="default: rg,pymatching")
    parser.add_argument("--code", choices=[*CODES, QUDIT_CODE], help="default: toric_code")
    parser.add_argument("--dimension", type=int, help=f"of the qudits of {QUDIT_CODE}; default: 3")
    parser.add_argument("--noise", choices=NOISE_MODELS, help="default: phenomenological")
    parser.add_argument("--distances", nargs="+", default=[], help="default: 8,16,32")
    parser.add_argument(
        "--p", nargs="+", default=[], help="default: five near each decoder's threshold"
    )
    parser.add_argument("--rounds", type=flags.positive, help="default: the distance")
    parser.add_argument("--basis", choices=["X", "Z"], help="default: Z")
    parser.add_argument("--max_shots", type=flags.positive, help="for each point; default: 4000")
    parser.add_argument("--max_errors", type=flags.positive, help="for each point")
    parser.add_argument("--processes", help="default: auto")
    flags.add_scheduler(parser)
    parser.add_argument("--save_resume_filepath", metavar="CSV", help="default: threshold.csv")
    parser.add_argument(
        "--in", dest="inputs", nargs="+", metavar="CSV", help="fit these instead of sampling"
    )
    parser.add_argument(
        "--plot",
        default="threshold.png",
        type=flags.picture_path,
        help="PNG, SVG or PDF; default: threshold.png",
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)

    if args.scheduler and args.processes:
        parser.error("--processes does not apply to --scheduler: the cluster has its own workers")
    if args.dimension is not None and (args.code != QUDIT_CODE or args.dimension < 2):
        parser.error(f"--dimension must be at least 2, and needs --code {QUDIT_CODE}")
    if args.code in SUBSYSTEM_CODES:
        args.noise = args.noise or "code_capacity_depolarizing"
        args.distances = args.distances or ["4,8,12"]
    if args.code not in (None, "toric_code"):
        usual = "rg" if args.code == QUDIT_CODE else "rg-ensemble"
        args.noise = args.noise or "code_capacity"
        args.decoders = args.decoders or [usual]
    for name in (*_SWEEP_DEFAULTS, "distances", "p"):
        if args.inputs and getattr(args, name):
            parser.error(f"--{name} sets up a sweep, and --in fits existing statistics: drop one")
        setattr(args, name, getattr(args, name) or _SWEEP_DEFAULTS.get(name))
    args.decoders = flags.without_commas(
        args.decoders or ([] if args.inputs else ["rg,pymatching"])
    )
    try:
        args.distances = sorted(set(map(int, flags.without_commas(args.distances or ["8,16,32"]))))
        args.p = sorted(set(map(float, flags.without_commas(args.p or []))))
    except ValueError as error:
        parser.error(f"--distances takes integers and --p probabilities such as 0.019: {error}")
    resumed = None if args.inputs else args.save_resume_filepath
    check_paths(
        parser,
        inputs={"--in": args.inputs},
        outputs={"--save_resume_filepath": resumed, "--plot": args.plot},
    )
    return args


def _sweep(args: argparse.Namespace) -> list[sinter.TaskStats]:
    from stim_rg.cli import sampling
    from stim_rg.collection.names import decoder_named
    from stim_rg.collection.qudits import QuditSampler
    from stim_rg.collection.sweep import sweep_tasks
    from stim_rg.decoders.presets import sinter_decoders

    for name in args.decoders or [""]:
        decoder_named(name)
    tasks = sweep_tasks(
        decoders=args.decoders,
        noise=args.noise,
        distances=args.distances,
        strengths=args.p,
        rounds=args.rounds,
        basis=args.basis,
        code=args.code,
        dimension=args.dimension,
    )
    statistics = sampling.sample(
        tasks,
        scheduler=args.scheduler,
        processes=args.processes,
        on_progress=sampling.ProgressPrinter(status=not args.quiet, rows=False),
        custom_decoders={"rg": QuditSampler()} if args.code == QUDIT_CODE else sinter_decoders(),
        max_shots=args.max_shots,
        max_errors=args.max_errors,
        save_resume_filepath=args.save_resume_filepath,
    )
    # The file may hold other sweeps too.
    wanted = [(task.decoder, task.json_metadata) for task in tasks]
    return [entry for entry in statistics if (entry.decoder, entry.json_metadata) in wanted]
