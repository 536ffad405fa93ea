"""`stim-rg predict`, whose flags follow `pymatching predict`."""

from __future__ import annotations

import argparse
import contextlib
import os

import numpy as np

from stim_rg.cli import decoding
from stim_rg.io.output import whole_file
from stim_rg.io.shot_files import encode_observables


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    decoding.add_input_flags(parser, "b8")
    decoding.add_format(parser, "--out_format", "01")
    parser.add_argument(
        "--probabilities_out",
        metavar="FILE",
        help="also write the probability that each observable flipped, a shot on each line",
    )
    args = parser.parse_args(words)
    soft = args.probabilities_out is not None
    if soft and args.out and os.path.abspath(args.out) == os.path.abspath(args.probabilities_out):
        parser.error("--out and --probabilities_out must be different files")

    with contextlib.ExitStack() as stack:
        out = stack.enter_context(whole_file(args.out))
        soft_out = stack.enter_context(whole_file(args.probabilities_out)) if soft else None
        for predicted, probabilities, _ in decoding.ShotStream(args, args.out_format).answers(
            soft=soft
        ):
            out.write(encode_observables(predicted, args.out_format))
            out.flush()
            if soft_out is not None and probabilities is not None:
                np.savetxt(soft_out, probabilities, fmt="%.12g", delimiter=",")
