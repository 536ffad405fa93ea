"""`stim-rg show`, which draws how one shot is decoded."""

from __future__ import annotations

import argparse
import pathlib

import numpy as np
import stim

from stim_rg.cli import decoding, flags
from stim_rg.cli.paths import check_paths
from stim_rg.io import shot_files
from stim_rg.io.model_files import read_model
from stim_rg.io.output import note, save_figure
from stim_rg.pipeline.policy.choices import PRESETS


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    flags.add_source(parser, "--circuit", "--dem")
    parser.add_argument("--decoder", choices=PRESETS, help="default: rg, or else rg-ensemble")
    parser.add_argument(
        "--out",
        default="flow.png",
        type=flags.picture_path,
        help="PNG, SVG or PDF; default: flow.png",
    )
    origin = parser.add_mutually_exclusive_group()
    origin.add_argument("--seed", type=int, help="sample the shot with this seed")
    origin.add_argument("--detectors", nargs="+", metavar="D", help="the detectors that fired")
    origin.add_argument("--in", dest="shots", metavar="FILE", help="a file of shots")
    decoding.add_format(parser, "--in_format", "01")
    parser.add_argument("--in_includes_appended_observables", action="store_true")
    parser.add_argument("--shot", type=int, default=0, help="which shot of --in; default: 0")
    parser.add_argument("--observable", type=int, help="draw the lattice that carries it")
    parser.add_argument("--correction", action="store_true", help="draw that instead of the flow")
    args = parser.parse_args(words)
    check_paths(
        parser,
        inputs={"the model": args.file or args.source, "--in": args.shots},
        outputs={"--out": args.out},
    )
    if args.shot < 0 or (args.shot and not args.shots):
        parser.error("--shot counts from 0, and needs --in")
    from stim_rg.model.heralds import UNKNOWN_RATES
    from stim_rg.plots.shots import Shot, draw_correction, draw_flow

    path = args.file or args.source
    dem = read_model(path)
    try:
        decoder = flags.compile_decoder(args.decoder or "rg", dem)
    except ValueError:
        if args.decoder:
            raise
        decoder = flags.compile_decoder("rg-ensemble", dem)
    heralds = decoder._engine.model.heralds
    if heralds and heralds.are_leakage and args.shots is None and args.detectors is None:
        raise ValueError(f"{UNKNOWN_RATES} Give --in or --detectors.")
    shot = Shot(*_chosen_shot(args, dem), place_in_file=args.shot)
    title = f"{decoder._settings.preset} on {pathlib.Path(path).name}"
    if args.correction:
        picture = draw_correction(decoder, shot, title)
    else:
        picture = draw_flow(decoder, shot, args.observable, title)
    if picture.caveat:
        note(picture.caveat)
    save_figure(picture.figure, args.out, dpi=100)


def _chosen_shot(
    args: argparse.Namespace, dem: stim.DetectorErrorModel
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the chosen shot's detection events and, if they are known, its observables."""
    count = dem.num_detectors
    if args.detectors is not None:
        names = [name.removeprefix("D") for name in flags.without_commas(args.detectors)]
        if not all(name.isdecimal() and int(name) < count for name in names):
            raise ValueError(f"--detectors takes numbers from 0 to {count - 1}, such as 3,17.")
        return np.isin(np.arange(count), list(map(int, names))), None
    if args.shots is None:
        if args.seed is not None and not 0 <= args.seed < 2**64:
            raise ValueError("--seed must be from 0 to 2**64 - 1.")
        fired, actual, _ = dem.compile_sampler(seed=args.seed).sample(1)
        return fired[0], actual[0]
    appended = dem.num_observables if args.in_includes_appended_observables else 0
    skip = args.shot
    batch = shot_files.in_whole_units(shot_files.batch_size(count + appended), args.in_format)
    for shots, flips in shot_files.read_shots(
        args.shots, args.in_format, detectors=count, observables=appended, batch=batch
    ):
        if skip < len(shots):
            fired = np.unpackbits(shots[skip], count=count, bitorder="little").astype(bool)
            return fired, flips[skip] if appended else None
        skip -= len(shots)
    raise ValueError(f"{args.shots} has only {args.shot - skip} shots, and --shot counts from 0.")
