"""`stim-rg learn`, which fits a model's probabilities to recorded shots."""

from __future__ import annotations

import argparse
import os

from stim_rg.cli import decoding, flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.model_files import read_circuit_or_model
from stim_rg.io.output import note, save_figure, whole_file


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    import stim

    from stim_rg.analysis.learning.study import Study
    from stim_rg.io.progress import progress_bar

    source = read_circuit_or_model(args.dem)
    target = read_circuit_or_model(args.apply_to) if args.apply_to else None
    for path, each in (args.dem, source), (args.apply_to, target):
        if args.out_circuit and isinstance(each, stim.DetectorErrorModel):
            raise ValueError(f"--out_circuit needs a circuit of Stim, but {path} is not one.")
    study = Study(
        source=source,
        apply_to=target,
        postselection=masks.chosen(args, source, {"path": args.dem}, args.dem),
        seed=args.seed,
        share_rounds=args.share_rounds,
        add_errors=args.add_errors,
        fits_channels=True,
    )
    batches = (packed for packed, _ in decoding.read_input(args, study.dem, study.batch_size))
    bits = source.num_detectors
    if args.in_includes_appended_observables:
        bits += source.num_observables
    with progress_bar(_shot_count(args, bits), "shots", is_shown=not args.quiet) as advance:
        learnt, report = study.learn(batches, advance)
    if args.out or not args.out_circuit:
        with whole_file(args.out) as out:
            out.write(f"{learnt}\n".encode())
    if args.out_circuit:
        with whole_file(args.out_circuit) as out:
            out.write(f"{report.circuit}\n".encode())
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
    parser.add_argument(
        "--add_errors",
        action="store_true",
        help="add errors that the shots show and the model lacks",
    )
    parser.add_argument(
        "--out_circuit", metavar="FILE", help="write the circuit with fitted noise channels"
    )
    masks.add_flags(parser, has_observables=False)
    parser.add_argument("--plot", type=flags.picture_path, help="draw where the device differs")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    args = parser.parse_args(words)
    check_paths(
        parser,
        inputs={"--dem": args.dem, "--in": args.shots, "--apply_to": args.apply_to},
        outputs={"--out": args.out, "--out_circuit": args.out_circuit, "--plot": args.plot},
    )
    return args


def _shot_count(args: argparse.Namespace, bits: int) -> int | None:
    """Return the number of shots for the progress bar, if the size of the file tells it."""
    shot_bytes = {"b8": (bits + 7) // 8, "01": bits + 1, "ptb64": bits / 8}.get(args.in_format)
    if not (shot_bytes and args.shots and os.path.isfile(args.shots)):
        return None
    return int(os.path.getsize(args.shots) / shot_bytes)
