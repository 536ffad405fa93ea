"""What `predict` and `count_mistakes` share: PyMatching's input flags, and the decoding loop."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from stim_rg.cli import flags, shot_files
from stim_rg.cli.array_files import map_rows, read_indices
from stim_rg.decoders.settings import HARD, SOFT
from stim_rg.model.files import read_model

if TYPE_CHECKING:
    from stim_rg.decoders.verdict import Verdict


def add_input_flags(parser: argparse.ArgumentParser, default_format: str) -> None:
    parser.add_argument("--dem", required=True, help="a detector error model, or a circuit")
    parser.add_argument("--in", dest="shots", metavar="FILE", help="default: standard input")
    add_format(parser, "--in_format", default_format)
    parser.add_argument("--in_includes_appended_observables", action="store_true")
    parser.add_argument("--out", help="default: standard output")
    parser.add_argument("--enable_correlations", action="store_true", help="always on")
    flags.add_decoder(parser, "rg-ensemble")
    parser.add_argument("--threads", type=flags.positive, default=1)
    parser.add_argument("--error_indices", metavar="FILE", help="errors that vary: .npy, or text")
    parser.add_argument("--error_probabilities", metavar="NPY", help="theirs, as [shot, index]")


def add_format(parser: argparse.ArgumentParser, flag: str, default: str) -> None:
    parser.add_argument(
        flag, choices=shot_files.FORMATS, default=default, help=f"default: {default}"
    )


class ShotStream:
    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self.decoder = flags.compile_decoder(args.decoder, read_model(args.dem), args.threads)
        self.batch = shot_files.batch_size(
            self.decoder.num_detectors + self.decoder.num_observables
        )
        self.shots, self.seconds = 0, 0.0
        if (args.error_indices is None) != (args.error_probabilities is None):
            raise ValueError("--error_indices and --error_probabilities go together: give both.")
        self._indices = args.error_indices and read_indices(args.error_indices)
        self._probabilities = args.error_probabilities and map_rows(args.error_probabilities)

    def verdicts(self, *, soft: bool) -> Iterator[tuple[Verdict, np.ndarray]]:
        """Each batch's verdict, and the observables that were appended to its shots."""
        args, detectors = self._args, self.decoder.num_detectors
        appended = self.decoder.num_observables * args.in_includes_appended_observables
        for bits in shot_files.read_shots(
            args.shots, args.in_format, detectors=detectors, observables=appended, batch=self.batch
        ):
            rows = self._probabilities
            if rows is not None:
                self._check_rows(len(rows) >= self.shots + len(bits))
                rows = rows[self.shots : self.shots + len(bits)]
            start = time.perf_counter()
            verdict = self.decoder._judge(
                bits[:, :detectors],
                self._indices,
                rows,
                bit_packed=False,
                tolerance=SOFT if soft else HARD,
                first_shot=self.shots,
            )
            self.seconds += time.perf_counter() - start
            self.shots += len(bits)
            yield verdict, bits[:, detectors:]
        self._check_rows(self._probabilities is None or len(self._probabilities) == self.shots)

    def _check_rows(self, fits: bool) -> None:
        if not fits:
            raise ValueError(
                f"{self._args.error_probabilities} has {len(self._probabilities)} rows, but needs "
                "one for each shot of --in. Is one of them truncated, or from another run?"
            )
