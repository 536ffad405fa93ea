"""`stim-rg count_mistakes`, whose flags follow `pymatching count_mistakes`."""

from __future__ import annotations

import argparse

from stim_rg.cli import decoding
from stim_rg.io.output import note, whole_file
from stim_rg.io.shot_files import read_shots

_UNEQUAL = (
    "--in and --obs_in hold different numbers of shots. Is one truncated, or in another format?"
)


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    decoding.add_input_flags(parser, "01")
    parser.add_argument("--obs_in", help="the observables that really flipped")
    decoding.add_format(parser, "--obs_in_format", "01")
    parser.add_argument("--time", action="store_true", help="report the decoding time")
    args = parser.parse_args(words)
    if not (args.obs_in or args.in_includes_appended_observables):
        parser.error("give --obs_in or --in_includes_appended_observables")

    with whole_file(args.out) as out:
        stream = decoding.ShotStream(args, args.obs_in_format)
        mistakes = 0
        count = stream.decoder.num_observables
        recorded = read_shots(
            args.obs_in, args.obs_in_format, detectors=0, observables=count, batch=stream.batch
        )
        for predicted, _, appended in stream.answers(soft=False):
            actual = next(recorded, (None, appended[:0]))[1] if args.obs_in and count else appended
            if len(actual) != len(appended):
                raise ValueError(_UNEQUAL)
            mistakes += int((predicted != actual).any(axis=1).sum())
        if args.obs_in and count and next(recorded, None) is not None:
            raise ValueError(_UNEQUAL)
        out.write(f"{mistakes} / {stream.shots}\n".encode())
    if args.time:
        note(f"Total decoding time: {1e6 * stream.seconds:.0f}us")
        note(f"Decoding time per shot: {1e6 * stream.seconds / max(stream.shots, 1):.3f}us")
