"""`stim-rg learn`, which fits a model's probabilities to recorded shots."""

from __future__ import annotations

import argparse
import os

from stim_rg.cli import decoding, flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.model_files import read_model
from stim_rg.io.output import note, save_figure, whole_file


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.learning.learner import Learner
    from stim_rg.io.progress import progress_bar

    dem = read_model(args.dem)
    target = read_model(args.apply_to) if args.apply_to else None
    with whole_file(args.out) as out:
        learner = Learner(
            dem,
            seed=args.seed,
            share_rounds=args.share_rounds,
            apply_to=target,
            postselection=masks.chosen(args, dem, {"path": args.dem}, args.dem),
        )
        batches = (packed for packed, _ in decoding.read_input(args, dem, learner.batch_size))
        bits = dem.num_detectors
        if args.in_includes_appended_observables:
            bits += dem.num_observables
        with progress_bar(_shot_count(args, bits), "shots", is_shown=not args.quiet) as advance:
            learnt, report = learner.learn(batches, advance)
        out.write(f"{learnt}\n".encode())
    note(str(report))
    if args.plot:
        from stim_rg.plots.device import plot_device

        save_figure(plot_device(report), args.plot)


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    decoding.add_shot_flags(parser, "b8")
    parser.add_argument("--seed", type=flags.seed, help="makes the result repeatable")
    parser.add_argument(
        "--share_rounds", action="store_true", help="change all middle rounds by the same factors"
    )
    parser.add_argument(
        "--apply_to", metavar="FILE", help="write this other experiment of the device instead"
    )
    masks.add_flags(parser, has_observables=False)
    parser.add_argument("--plot", type=flags.picture_path, help="draw where the device differs")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)
    check_paths(
        parser,
        inputs={"--dem": args.dem, "--in": args.shots, "--apply_to": args.apply_to},
        outputs={"--out": args.out, "--plot": args.plot},
    )
    return args


def _shot_count(args: argparse.Namespace, bits: int) -> int | None:
    """Return the number of shots for the progress bar, if the size of the file tells it."""
    shot_bytes = {"b8": (bits + 7) // 8, "01": bits + 1, "ptb64": bits / 8}.get(args.in_format)
    if not (shot_bytes and args.shots and os.path.isfile(args.shots)):
        return None
    return int(os.path.getsize(args.shots) / shot_bytes)
