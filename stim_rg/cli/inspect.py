"""`stim-rg inspect`, which describes how a model would be decoded."""

from __future__ import annotations

import argparse

from stim_rg.cli import flags
from stim_rg.io.model_files import read_model


def run(parser: argparse.ArgumentParser, words: list[str]) -> None:
    flags.add_source(parser, "--circuit", "--dem", "--in")
    flags.add_decoder(parser, "rg-ensemble")
    parser.add_argument("--layouts", type=int, help="as for RGDecoder; asks for the RG")
    parser.add_argument("--bp_sweeps", type=int, help="as for RGDecoder; asks for the RG")
    args = parser.parse_args(words)
    from stim_rg.decoders.presets import RGDecoder
    from stim_rg.decoders.report import report_lines

    preset = RGDecoder(args.decoder, layouts=args.layouts, bp_sweeps=args.bp_sweeps)
    decoder = preset.compile_decoder_for_dem(dem=read_model(args.file or args.source))
    for line in report_lines(decoder):
        print(line)
