"""What a fit has gained, and where the device differs from the model."""

from __future__ import annotations

import collections
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import stim

from stim_rg.analysis.learning.drift import NOT_MEASURED, Drift
from stim_rg.analysis.statistics.display import ShownAsText

_SHOWN = 5
_RANKED = 10
_CLEAR_GAP = 10
"""An added error's observables are ambiguous if their gap has fewer decibels than this."""


class Deviation(NamedTuple):
    detectors: tuple[int, ...]
    """This is one detector, the detectors of an error, or a pair."""
    expected: float
    found: float
    """These two are probabilities, first by the model and then on the device."""
    score: float
    """This is the difference in standard errors."""


class AddedError(NamedTuple):
    detectors: tuple[int, ...]
    observables: tuple[int, ...]
    probability: float
    gap: float
    """These are the log odds that the observables are right, in decibels."""

    @property
    def targets(self) -> str:
        return " ".join([*(f"D{k}" for k in self.detectors), *(f"L{k}" for k in self.observables)])

    @property
    def is_ambiguous(self) -> bool:
        return self.gap < _CLEAR_GAP


class ChannelKey(NamedTuple):
    """All noise instructions that agree in these fields are one channel, with one strength."""

    gate: str
    qubits: tuple[int, ...]
    arguments: tuple[float, ...]
    tag: str

    def __str__(self) -> str:
        tag = f"[{self.tag}]" if self.tag else ""
        return f"{self.gate}{tag}({sum(self.arguments):.3g}) {' '.join(map(str, self.qubits))}"


class Channel(NamedTuple):
    key: ChannelKey
    factor: float
    """The fit multiplies the channel's rate by this."""
    probability: float
    """This is its fitted total probability."""
    faults: float
    """It causes so many faults in a shot that the detectors can see."""


@dataclass(frozen=True, kw_only=True)
class NoiseReport(ShownAsText):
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
    drift: Drift = NOT_MEASURED
    added: list[AddedError] | None = None
    """These errors were added to the model, if that was asked for."""
    channels: Sequence[Channel] = ()
    confused: Sequence[list[Channel]] = ()
    """The shots cannot tell the channels of each of these groups apart."""
    circuit: stim.Circuit | None = field(default=None, repr=False)
    """If a circuit was given, this is the same circuit with the fitted strengths."""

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
        yield from _drift_lines(self.drift)
        if self.added is not None:
            yield from _added_lines(self.added)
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
        cause = "uneven drift" if self.drift.is_found else "leakage or crosstalk"
        title = f"Pairs that fire together more than any error explains, as under {cause}"
        yield from _table(title, self.pairs)
        yield from _gate_lines(self.channels)
        yield from _qubit_lines(self.channels)
        if self.confused:
            yield "The shots cannot tell these channels apart, so they share the blame:"
            groups = [", ".join(str(each.key) for each in group) for group in self.confused]
            yield from _shortened(groups, _RANKED)


def _drift_lines(drift: Drift) -> Iterator[str]:
    if drift.extremes:
        least, most = drift.extremes
        yield (
            f"The noise drifts during the run: a shot has from {least:.2f} to {most:.2f} times the "
            "mean number of detection events. The learnt model is an average over the run."
        )
    if drift.bursts:
        yield "The noise has bursts, with these multiples of the mean number of detection events:"
        rows = [
            f"shots {first:,} to {last:,}: {factor:.1f}" for first, last, factor in drift.bursts
        ]
        yield from _shortened(rows)


def _added_lines(added: list[AddedError]) -> Iterator[str]:
    if not added:
        yield "No errors were added, since the held-back shots support none."
        return
    ordered = sorted(added, key=lambda each: -each.probability)
    yield f"{len(added):,} errors were added to the starting model:"
    yield from _shortened([f"error({each.probability:.3g}) {each.targets}" for each in ordered])
    if unsure := [each for each in ordered if each.is_ambiguous]:
        yield (
            f"The observables of {len(unsure):,} of them are ambiguous, since the model does not "
            "clearly favour one class for their detectors:"
        )
        yield from _shortened([f"{each.targets}, at a gap of {each.gap:.0f} dB" for each in unsure])


def _gate_lines(channels: Sequence[Channel]) -> Iterator[str]:
    gates = [each for each in channels if len(each.key.qubits) > 1]
    if gates:
        yield "Worst gates, by their fitted probability:"
    for each in sorted(gates, key=lambda each: -each.probability)[:_RANKED]:
        yield f"  {each.key!s:30} {each.probability:<9.3g} {each.factor:.2f} times the circuit's"


def _qubit_lines(channels: Sequence[Channel]) -> Iterator[str]:
    by_qubit = collections.defaultdict(list)
    for each in channels:
        if len(each.key.qubits) == 1:
            by_qubit[each.key.qubits[0]].append(each)
    faults = {qubit: sum(each.faults for each in own) for qubit, own in by_qubit.items()}
    if faults:
        yield "Worst qubits, by the faults of their own channels in a shot:"
    for qubit in sorted(faults, key=lambda qubit: -faults[qubit])[:_RANKED]:
        factor = faults[qubit] / sum(each.faults / each.factor for each in by_qubit[qubit])
        yield f"  qubit {qubit:<5} {faults[qubit]:<9.3g} {factor:.2f} times the circuit's"


def _shortened(rows: list[str], most: int = _SHOWN) -> Iterator[str]:
    yield from (f"  {row}" for row in rows[:most])
    if len(rows) > most:
        yield f"  and {len(rows) - most:,} more"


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
