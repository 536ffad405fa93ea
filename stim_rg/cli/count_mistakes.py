"""`stim-rg count_mistakes`, whose flags follow `pymatching count_mistakes`."""

from __future__ import annotations

import argparse
import contextlib
import hashlib
import json
import pathlib
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from stim_rg.cli import decoding, flags, masks
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import is_picture, note, save_figure, whole_file
from stim_rg.io.shot_files import read_shots
from stim_rg.methods.batch import Output

if TYPE_CHECKING:
    from stim_rg.analysis.statistics.postselection import Cut

_UNEQUAL = (
    "--in and --obs_in hold different numbers of shots. Is one truncated, or in another format?"
)


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    args = _parse(parser, words)
    from stim_rg.analysis.statistics.files import check_appendable
    from stim_rg.analysis.statistics.postselection import PostselectionCurve

    if args.stats_out:
        check_appendable(args.stats_out)
    curve = PostselectionCurve()
    mistakes = 0
    kept = 0
    seconds = 0.0
    with whole_file(args.out) as out:
        stream = decoding.ShotStream(
            args, args.obs_in_format, lambda dem: masks.chosen(args, dem, args.metadata, args.dem)
        )
        for batch, actual in _passing_shots(stream, args):
            start = time.perf_counter()
            predicted = stream.decode(batch, Output.PREDICTIONS).flips
            seconds += time.perf_counter() - start
            is_mistaken = predicted != actual
            is_kept = ~is_mistaken[:, stream.postselection.observables].any(axis=1)
            is_wrong = is_mistaken[is_kept].any(axis=1)
            mistakes += int(is_wrong.sum())
            kept += len(is_wrong)
            if args.postselection_out:
                curve.add(_confidences(stream, batch, predicted)[is_kept], is_wrong)
        out.write(f"{mistakes} / {kept}\n".encode())
    if stream.postselection:
        note(f"Post-selection discarded {stream.shots - kept} of the {stream.shots} shots.")
    if args.time:
        note(f"Total decoding time: {1e6 * seconds:.0f}us")
        note(f"Decoding time per shot: {1e6 * seconds / max(stream.shots, 1):.3f}us")
    for path in args.postselection_out:
        _write_curve(curve.cuts(), path, f"{args.decoder} on {pathlib.Path(args.dem).name}")
    # This comes last, since a row from a command that fails would count twice after a rerun.
    if args.stats_out:
        _append_row(args, stream, kept, mistakes, seconds)


def _parse(parser: argparse.ArgumentParser, words: list[str]) -> argparse.Namespace:
    decoding.add_input_flags(parser, "01")
    parser.add_argument("--obs_in", help="the observables that really flipped")
    decoding.add_format(parser, "--obs_in_format", "01")
    parser.add_argument("--time", action="store_true", help="report the decoding time")
    parser.add_argument("--stats_out", metavar="CSV", help="append a row of sinter's statistics")
    parser.add_argument("--metadata", type=_metadata, help="of that row: d=5,r=11, or JSON")
    parser.add_argument(
        "--postselection_out",
        nargs="+",
        default=[],
        type=flags.table_or_picture_path,
        metavar="FILE",
        help="the error rate against the share of shots discarded: a CSV table, PNG, SVG or PDF",
    )
    masks.add_flags(parser)
    args = parser.parse_args(words)
    if not (args.obs_in or args.in_includes_appended_observables):
        parser.error("give --obs_in or --in_includes_appended_observables")
    if args.metadata is not None and not args.stats_out:
        parser.error("--metadata needs --stats_out")
    check_paths(
        parser,
        inputs={**decoding.input_paths(args), "--obs_in": args.obs_in},
        outputs={
            "--out": args.out,
            "--stats_out": args.stats_out,
            "--postselection_out": args.postselection_out,
        },
    )
    return args


def _metadata(text: str) -> Any:
    """Parse JSON, or else keys and values, of which the numbers are read as numbers."""
    try:
        return json.loads(text)
    except ValueError:
        pairs = [item.partition("=") for item in text.split(",")]
    if not all(key.strip().isidentifier() and equals for key, equals, _ in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} is neither JSON nor a list such as d=5,r=11")
    return {key.strip(): _value(value.strip()) for key, _, value in pairs}


def _value(text: str) -> int | float | str:
    for kind in int, float:
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def _passing_shots(
    stream: decoding.ShotStream, args: argparse.Namespace
) -> Iterator[tuple[decoding.ShotBatch, np.ndarray]]:
    for batch, actual in _with_observables(stream, args):
        passes = stream.postselection.passes(batch.packed)
        yield batch.only(passes), actual[passes]


def _with_observables(
    stream: decoding.ShotStream, args: argparse.Namespace
) -> Iterator[tuple[decoding.ShotBatch, np.ndarray]]:
    count = stream.decoder.num_observables
    if not (args.obs_in and count):
        yield from ((batch, batch.appended) for batch in stream.batches())
        return
    recorded = read_shots(
        args.obs_in, args.obs_in_format, detectors=0, observables=count, batch=stream.batch
    )
    for batch in stream.batches():
        _, actual = next(recorded, (None, np.zeros(0)))
        if len(actual) != len(batch.packed):
            raise ValueError(_UNEQUAL)
        yield batch, actual
    if next(recorded, None) is not None:
        raise ValueError(_UNEQUAL)


def _confidences(
    stream: decoding.ShotStream, batch: decoding.ShotBatch, predicted: np.ndarray
) -> np.ndarray:
    """Return confidences in the plain predictions, so that the curve starts at their count."""
    predictions = stream.decode(batch, Output.PROBABILITIES)
    confidences = predictions.confidences()
    agrees = (predictions.flips == predicted).all(axis=1)
    return np.where(agrees, confidences, np.minimum(confidences, 1 - confidences))


def _append_row(
    args: argparse.Namespace, stream: decoding.ShotStream, kept: int, mistakes: int, seconds: float
) -> None:
    import sinter

    from stim_rg.analysis.statistics.files import append_row

    # Rows of one model, decoder and metadata add up, as those of one of sinter's tasks do.
    task = ["recorded shots", str(stream.decoder._dem), args.decoder, args.metadata]
    if stream.varied_errors:
        task.append({"per-shot probabilities": sorted(stream.varied_errors)})
    if stream.postselection:
        task.append(stream.postselection.as_json())
    row = sinter.TaskStats(
        strong_id=hashlib.sha256(json.dumps(task, sort_keys=True).encode()).hexdigest(),
        decoder=args.decoder,
        json_metadata=args.metadata,
        shots=stream.shots,
        errors=mistakes,
        discards=stream.shots - kept,
        seconds=seconds,
    )
    append_row(args.stats_out, row)


def _write_curve(cuts: list[Cut], path: str, title: str) -> None:
    from stim_rg.analysis.statistics.postselection import cuts_as_csv

    if is_picture(path):
        from stim_rg.plots.postselection import plot_postselection

        save_figure(plot_postselection(cuts, title), path)
    else:
        with whole_file(path) as out:
            out.write(cuts_as_csv(cuts).encode())
