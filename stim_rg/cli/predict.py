"""`stim-rg predict`, whose flags follow `pymatching predict`."""

from __future__ import annotations

import argparse
import contextlib

import numpy as np

from stim_rg.cli import decoding
from stim_rg.cli.paths import check_paths
from stim_rg.io.output import whole_file
from stim_rg.io.shot_files import encode_observables
from stim_rg.methods.batch import Output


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
    check_paths(
        parser,
        inputs=decoding.input_paths(args),
        outputs={"--out": args.out, "--probabilities_out": args.probabilities_out},
    )

    with contextlib.ExitStack() as stack:
        out = stack.enter_context(whole_file(args.out))
        soft_out = stack.enter_context(whole_file(args.probabilities_out)) if soft else None
        stream = decoding.ShotStream(args, args.out_format)
        for batch in stream.batches():
            predictions = stream.decode(batch, Output.PROBABILITIES if soft else Output.PREDICTIONS)
            out.write(encode_observables(predictions.flips, args.out_format))
            out.flush()
            if soft_out is not None:
                np.savetxt(soft_out, predictions.probabilities(), fmt="%.12g", delimiter=",")
