"""The detectors and observables for which an experiment discards shots."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def _no_indices() -> np.ndarray:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Postselection:
    """Sorted indices that mean what sinter's masks do. The object is false if it has none."""

    detectors: np.ndarray = field(default_factory=_no_indices)
    """A shot is discarded if one of these fires."""
    observables: np.ndarray = field(default_factory=_no_indices)
    """A shot is also discarded if the decoder predicts one of these wrongly."""

    @staticmethod
    def checked(model: Any, detectors: ArrayLike | None) -> Postselection:
        """Check a user's `postselected_detectors` against a circuit or model."""
        if isinstance(detectors, set | frozenset):
            detectors = sorted(detectors)
        array = np.asarray([] if detectors is None else detectors)
        if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
            raise ValueError(
                "postselected_detectors must be a list of the detectors' indices, not "
                f"{array.dtype} of shape {array.shape}. For a mask, pass np.flatnonzero(mask)."
            )
        unknown = array[(array < 0) | (array >= model.num_detectors)]
        if len(unknown):
            raise ValueError(
                f"postselected_detectors has {unknown[0]}, but the model has {model.num_detectors} "
                "detectors, which count from 0."
            )
        return Postselection(np.unique(array).astype(np.int64))

    @staticmethod
    def of_task(task: Any) -> Postselection:
        """Read the bit-packed masks of a `sinter.Task`."""
        return Postselection(
            _indices(task.postselection_mask), _indices(task.postselected_observables_mask)
        )

    def __bool__(self) -> bool:
        return bool(len(self.detectors) or len(self.observables))

    def as_json(self) -> dict[str, list[int]]:
        return {"detectors": self.detectors.tolist(), "observables": self.observables.tolist()}

    def passes(self, packed: np.ndarray) -> np.ndarray:
        """Return whether no post-selected detector has fired, for each bit-packed shot."""
        return ~_has_any(packed, self.detectors)

    def forgives(self, packed_mistakes: np.ndarray) -> np.ndarray:
        """Return whether each shot is discarded, given the observables that it has wrong."""
        return _has_any(packed_mistakes, self.observables)

    def refuse_discarded(self, packed: np.ndarray, first_shot: int) -> None:
        if not len(self.detectors) or (passes := self.passes(packed)).all():
            return
        shot = int(np.argmin(passes))
        fired = np.intersect1d(_indices(packed[shot]), self.detectors)
        raise ValueError(
            f"Shot {first_shot + shot} fires D{fired[0]}, which is one of the decoder's "
            "postselected_detectors. Discard such shots before decoding."
        )


def packed_mask(indices: np.ndarray, count: int) -> np.ndarray:
    """Return the little-endian bytes of so many bits, of which those at the indices are set."""
    bits = np.zeros(count, bool)
    bits[indices] = True
    return np.packbits(bits, bitorder="little")


def _indices(mask: np.ndarray | None) -> np.ndarray:
    if mask is None:
        return _no_indices()
    return np.flatnonzero(np.unpackbits(mask, bitorder="little"))


def _has_any(packed: np.ndarray, indices: np.ndarray) -> np.ndarray:
    mask = packed_mask(indices, 8 * packed.shape[1])
    columns = np.flatnonzero(mask)
    return (packed[:, columns] & mask[columns]).any(axis=1)
