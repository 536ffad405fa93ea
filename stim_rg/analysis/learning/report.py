"""What a fit has gained, and where the device differs from the model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_SHOWN = 5


class Deviation(NamedTuple):
    detectors: tuple[int, ...]
    """This is one detector, the detectors of an error, or a pair."""
    expected: float
    found: float
    """These two are probabilities, first by the model and then on the device."""
    score: float
    """This is the difference in standard errors."""


@dataclass(frozen=True, kw_only=True)
class NoiseReport:
    """The report of a fit. Its lists have the significant deviations, from the largest down."""

    shots: int
    impossible: int
    """So many shots cannot come from the model, and were left out of the fit."""
    discarded: int = 0
    """So many further shots were discarded by post-selection."""
    unlearnt: int = 0
    """So many errors flip a post-selected detector, and keep their probabilities."""
    held_back: int
    trust: float
    """The held-out shots advise going this share of the way from the starting model to the fit."""
    gain: tuple[float, float, float]
    """This is the gain in their mean log likelihood, with the ends of its 95% interval."""
    detectors: list[Deviation]
    errors: list[Deviation]
    pairs: list[Deviation]
    """These pairs fire together more often than even the fitted errors explain."""
    coordinates: np.ndarray
    """These are the detectors' coordinates without time, as [detector, axis]."""
    rounds: np.ndarray
    firing: dict[str, np.ndarray]
    """This has the firing rates on the "device", and by the "start" and "learnt" models."""

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        yield f"{self.shots:,} shots, of which {self.held_back:,} were held back to judge the fit."
        if self.impossible:
            yield f"The model cannot produce {self.impossible:,} of them, which were left out."
        if self.unlearnt:
            yield (
                f"Post-selection discarded {self.discarded:,} further shots. The {self.unlearnt:,} "
                "errors that flip a post-selected detector keep their probabilities."
            )
        if self.trust:
            gain, low, high = self.gain
            yield (
                f"The learnt model goes {self.trust:.0%} of the way to the fit. It gains "
                f"{gain:.3g} ({low:.3g} to {high:.3g}) in the log likelihood of a held-back shot."
            )
        else:
            yield "The held-back shots show no clear gain, so the probabilities stay as they were."
        yield from _table("Detectors that fire more or less often than modelled", self.detectors)
        yield from _table("Errors that are furthest off", self.errors)
        yield from _table(
            "Pairs that fire together more than any error explains, as under leakage or crosstalk",
            self.pairs,
        )


def _table(title: str, deviations: list[Deviation]) -> Iterator[str]:
    if not deviations:
        return
    yield f"{title}:"
    shown = deviations[:_SHOWN]
    names = [" ".join(f"D{k}" for k in each.detectors) for each in shown]
    width = max(map(len, names))
    for name, (_, expected, found, score) in zip(names, shown, strict=True):
        yield f"  {name:{width}}  model {expected:<9.3g} device {found:<9.3g} {score:+.1f} sigma"
    if len(deviations) > _SHOWN:
        yield f"  and {len(deviations) - _SHOWN:,} more"
