"""Flags that several subcommands share."""

from __future__ import annotations

import argparse
import importlib
import mimetypes
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from stim_rg.analysis.estimation.defaults import MAX_SECONDS, POPULATION, PRECISION
from stim_rg.io.output import is_picture
from stim_rg.pipeline.policy.choices import PRESETS

if TYPE_CHECKING:
    import stim

    from stim_rg.decoders.compiled import CompiledRGDecoder


def positive(text: str) -> int:
    """Parse an integer of at least 1."""
    if not text.replace("_", "").isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive integer")
    return int(text)


def without_commas(words: Iterable[str]) -> list[str]:
    """Return the distinct items of a list that is given with commas, spaces or both."""
    return list(dict.fromkeys(item.strip() for w in words for item in w.split(",") if item.strip()))


def picture_path(text: str) -> str:
    if not is_picture(text):
        raise argparse.ArgumentTypeError(f"{text!r} must end in .png, .svg or .pdf")
    return text


def table_or_picture_path(text: str) -> str:
    """Refuse the name of a picture that cannot be drawn, or it would receive a table."""
    kind, _ = mimetypes.guess_type(text)
    return picture_path(text) if (kind or "").startswith("image/") else text


def seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a non-negative integer")
    return int(text)


def add_decoder(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument("--decoder", choices=PRESETS, default=default, help=f"default: {default}")


def add_source(parser: argparse.ArgumentParser, *names: str) -> None:
    """Add an argument for a circuit or model, which can be named with or without a flag."""
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("file", nargs="?", help="a circuit or a detector error model")
    source.add_argument(*names, dest="source", metavar="FILE", help="the same")


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="sample on this Dask cluster")


def custom_decoders(sources: list[str]) -> dict[str, Any]:
    decoders: dict[str, Any] = {}
    for source in sources:
        module, _, function = source.partition(":")
        try:
            decoders |= getattr(importlib.import_module(module), function)()
        except (AttributeError, TypeError, ValueError) as error:
            raise ValueError(
                f"--custom_decoders_module_function {source} is not a module:function that "
                f"returns a dictionary of decoders: {error}"
            ) from None
    return decoders


def add_goal(parser: argparse.ArgumentParser, time_limit: str) -> None:
    """Add the flags of the estimator."""
    parser.add_argument(
        "--precision", type=float, default=PRECISION, help=f"high / rate - 1; default: {PRECISION}"
    )
    parser.add_argument(
        "--max_seconds",
        type=float,
        default=MAX_SECONDS,
        help=f"{time_limit}; default: {MAX_SECONDS}",
    )
    parser.add_argument(
        "--population",
        type=int,
        default=POPULATION,
        help=f"shots in a repeat; default: {POPULATION}",
    )


def compile_decoder(
    name: str, dem: stim.DetectorErrorModel, threads: int = 1, postselected: Any = None
) -> CompiledRGDecoder:
    from stim_rg.decoders.presets import RGDecoder

    decoder = RGDecoder(name, threads=threads)
    return decoder.compile_decoder_for_dem(dem, postselected_detectors=postselected)
