"""What the commands that read shots share: PyMatching's input flags, and the decoding loop."""

from __future__ import annotations

import argparse
import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from stim_rg.cli import flags
from stim_rg.cli.paths import Paths
from stim_rg.io import shot_files
from stim_rg.io.array_files import RowFile, SparseRowFile, open_rows, read_indices
from stim_rg.io.model_files import read_model
from stim_rg.methods.batch import Output
from stim_rg.methods.predictions import Predictions
from stim_rg.model.postselection import Postselection
from stim_rg.model.varying import Probabilities


class ShotBatch(NamedTuple):
    packed: np.ndarray
    appended: np.ndarray
    """These are the observables that came with the shots."""
    probabilities: Probabilities | None
    """These are the per-shot probabilities of the errors that vary."""
    first: int
    """This is the number of the batch's first shot."""

    def only(self, is_kept: np.ndarray) -> ShotBatch:
        probabilities = None if self.probabilities is None else self.probabilities[is_kept]
        return ShotBatch(self.packed[is_kept], self.appended[is_kept], probabilities, self.first)


def add_shot_flags(parser: argparse.ArgumentParser, default_format: str) -> None:
    parser.add_argument("--dem", required=True, help="a detector error model, or a circuit")
    parser.add_argument("--in", dest="shots", metavar="FILE", help="default: standard input")
    add_format(parser, "--in_format", default_format)
    parser.add_argument("--in_includes_appended_observables", action="store_true")
    parser.add_argument("--out", help="default: standard output")


def add_input_flags(parser: argparse.ArgumentParser, default_format: str) -> None:
    add_shot_flags(parser, default_format)
    parser.add_argument("--enable_correlations", action="store_true", help="always on")
    flags.add_decoder(parser, "rg-ensemble")
    parser.add_argument("--threads", type=flags.positive, default=1)
    parser.add_argument("--error_indices", metavar="FILE", help="errors that vary: .npy, or text")
    parser.add_argument(
        "--error_probabilities",
        metavar="FILE",
        help="theirs, as [shot, index]: .npy, or SciPy's sparse .npz",
    )


def input_paths(args: argparse.Namespace) -> Paths:
    """Return the files that the flags of `add_input_flags` read."""
    return {
        "--dem": args.dem,
        "--in": args.shots,
        "--error_indices": args.error_indices,
        "--error_probabilities": args.error_probabilities,
    }


def add_format(parser: argparse.ArgumentParser, flag: str, default: str) -> None:
    parser.add_argument(
        flag, choices=shot_files.FORMATS, default=default, help=f"default: {default}"
    )


def read_input(
    args: argparse.Namespace, model: Any, batch: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Read the batches of `--in`. The `model` must have `num_detectors` and `num_observables`."""
    appended = model.num_observables if args.in_includes_appended_observables else 0
    return shot_files.read_shots(
        args.shots, args.in_format, detectors=model.num_detectors, observables=appended, batch=batch
    )


class ShotStream:
    def __init__(
        self,
        args: argparse.Namespace,
        other_format: str,
        postselect: Callable[[Any], Postselection] = lambda _: Postselection(),
    ) -> None:
        """Prepare the decoding.

        `other_format` is that of a file whose batches go with the shots'. `postselect` receives the
        model.
        """
        self._args = args
        dem = read_model(args.dem)
        self.postselection = postselect(dem)
        detectors = self.postselection.detectors
        self.decoder = flags.compile_decoder(args.decoder, dem, args.threads, detectors)
        self.shots = 0
        if (args.error_indices is None) != (args.error_probabilities is None):
            raise ValueError("--error_indices and --error_probabilities go together: give both.")
        self._indices = read_indices(args.error_indices) if args.error_indices else None
        numbers = 0 if self._indices is None else self._indices.size
        bits = self.decoder.num_detectors + self.decoder.num_observables + 8 * numbers
        self.batch = shot_files.in_whole_units(
            shot_files.batch_size(bits), args.in_format, other_format
        )

    @property
    def varied_errors(self) -> list[int]:
        """The errors that have per-shot probabilities."""
        return [] if self._indices is None else self._indices.ravel().tolist()

    def batches(self) -> Iterator[ShotBatch]:
        args = self._args
        with contextlib.ExitStack() as files:
            given = open_rows(args.error_probabilities, files) if args.error_probabilities else None
            for packed, appended in read_input(args, self.decoder, self.batch):
                first = self.shots
                self.shots += len(packed)
                if given and given.shape[0] < self.shots:
                    raise self._unequal(given)
                yield ShotBatch(packed, appended, given.take(len(packed)) if given else None, first)
            if given and given.shape[0] != self.shots:
                raise self._unequal(given)

    def decode(self, batch: ShotBatch, output: Output) -> Predictions:
        try:
            return self.decoder._decode(
                batch.packed,
                self._indices,
                batch.probabilities,
                bit_packed=True,
                output=output,
                first_shot=batch.first,
            )
        except ValueError as error:
            if not len(self.postselection.detectors):
                raise
            counting = f"From shot {batch.first} on, that number counts only the kept shots."
            raise ValueError(f"{error} {counting}") from None

    def _unequal(self, given: RowFile | SparseRowFile) -> ValueError:
        return ValueError(
            f"{self._args.error_probabilities} has {given.shape[0]} rows, but needs one for each "
            "shot of --in. Is one of them truncated, or from another run?"
        )
