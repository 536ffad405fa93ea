"""sinter's flags for post-selection, which mean the same in all of our commands."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stim_rg.model.postselection import Postselection


def add_flags(parser: argparse.ArgumentParser, *, has_observables: bool = True) -> None:
    detectors = parser.add_mutually_exclusive_group()
    detectors.add_argument(
        "--postselect_detectors_with_non_zero_4th_coord",
        action="store_true",
        help="discard a shot if such a detector fires",
    )
    detectors.add_argument(
        "--postselected_detectors_predicate",
        type=_predicate("index, metadata, coords"),
        metavar="PYTHON",
        help="the same for the detectors that this expression of index, metadata and coords picks",
    )
    parser.set_defaults(postselected_observables_predicate=None)
    if has_observables:
        parser.add_argument(
            "--postselected_observables_predicate",
            type=_predicate("index, metadata"),
            metavar="PYTHON",
            help="discard a shot that gets such an observable wrong; of index and metadata",
        )


def chosen(args: argparse.Namespace, source: Any, metadata: Any, path: str) -> Postselection:
    """Return what the flags post-select in a circuit or model, which came from this path."""
    import numpy as np

    from stim_rg.model.postselection import Postselection

    picks_detector = args.postselected_detectors_predicate
    picks_observable = args.postselected_observables_predicate
    if args.postselect_detectors_with_non_zero_4th_coord:
        picks_detector = _has_fourth_coordinate
    coordinates = source.get_detector_coordinates() if picks_detector else {}
    candidates = range(source.num_observables if picks_observable else 0)
    try:
        detectors = [k for k, place in coordinates.items() if picks_detector(k, metadata, place)]
        observables = [k for k in candidates if picks_observable(k, metadata)]
    except Exception as error:
        raise ValueError(f"A postselection predicate fails on {path}: {error!r}") from None
    return Postselection(np.array(detectors, np.int64), np.array(observables, np.int64))


def _has_fourth_coordinate(index: int, metadata: Any, coords: list[float]) -> bool:
    return any(coords[3:4])


def _predicate(arguments: str) -> Callable[[str], Callable[..., Any]]:
    def parse(expression: str) -> Callable[..., Any]:
        try:
            return eval(f"lambda {arguments}: ({expression}\n)", {})
        except SyntaxError as error:
            message = f"{expression!r} is not valid Python: {error.msg}"
            raise argparse.ArgumentTypeError(message) from None

    return parse
