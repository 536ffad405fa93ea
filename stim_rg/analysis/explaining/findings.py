"""The figures and the sets of faults that an inquiry has found."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

from stim_rg.analysis.estimation.progress import FailureRate
from stim_rg.analysis.explaining.budget import Evidence, Slope
from stim_rg.analysis.explaining.distance import Bound
from stim_rg.analysis.explaining.places import Fault
from stim_rg.analysis.explaining.sources import Grouping


@dataclass(frozen=True, kw_only=True)
class Findings:
    failure_rate: FailureRate
    lightest: list[Fault] | None
    """This is the smallest set of faults found that defeats the decoder, or None if none was."""
    likeliest: list[Fault] | None
    """This is the likeliest set of faults found that defeats the decoder."""
    logical_error: list[Fault] | None
    """This is the smallest set of faults found that flips an observable and no detector."""
    distance_is_exact: bool
    """Whether `distance` is proved to be the smallest. Otherwise it is an upper bound."""
    observable_distances: Sequence[Bound] = ()
    """Each observable has the size of the smallest logical error here that flips it."""
    notes: list[str]
    """These tell a reader what must not be missed, such as a decoder that loses distance."""
    coordinates: dict[int, list[float]] = field(repr=False)
    """These are the coordinates of the qubits, or of the detectors if there is no circuit."""
    _evidence: Evidence = field(repr=False)
    _discard_evidence: Evidence | None = field(default=None, repr=False)
    _groupings: dict[str, Grouping] = field(repr=False)

    @property
    def rate(self) -> float:
        return self.failure_rate.rate

    @property
    def low(self) -> float:
        return self.failure_rate.low

    @property
    def high(self) -> float:
        return self.failure_rate.high

    @property
    def discard_rate(self) -> float:
        return self.failure_rate.discard_rate

    @property
    def distance(self) -> int | None:
        """The number of faults in `logical_error`."""
        return None if self.logical_error is None else len(self.logical_error)

    @property
    def has_circuit(self) -> bool:
        return "gate" in self._groupings

    @property
    def total_slope(self) -> Slope:
        """The slope of all noise, which is about the number of faults that a failure needs."""
        return self._evidence.total(self._grouping(None))

    def budget(self, by: str | None = None, *, of: str = "failures") -> dict[Hashable, Slope]:
        """Splits d ln(failure rate) / d ln(p) among groups of the noise.

        Args:
            by: "gate", "qubit", "tick", "tag" or "detector". A model without a circuit has only
                the last two. The default is "gate", or else "tag".
            of: "failures" for the failure rate of a kept shot, or "discards" for the discard rate.

        Returns:
            For each group, largest first, its slope and the ends of its 95% interval. Noise on
            several qubits or detectors is shared evenly among them, and None stands for none.

        Raises:
            ValueError: There is no such grouping, or no shot was discarded.
        """
        if of == "failures":
            return self._evidence.budget(self._grouping(by))
        if of != "discards":
            raise ValueError(f'of must be "failures" or "discards", not {of!r}.')
        if not (self._discard_evidence and self.discard_rate):
            raise ValueError("No shot was discarded, so the discards have no budget.")
        return self._discard_evidence.budget(self._grouping(by))

    def _grouping(self, by: str | None) -> Grouping:
        name = by or ("gate" if self.has_circuit else "tag")
        if name not in self._groupings:
            reason = "" if self.has_circuit else ", since a model has no circuit"
            raise ValueError(f"by must be one of {', '.join(self._groupings)}{reason}, not {by!r}.")
        return self._groupings[name]
