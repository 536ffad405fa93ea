"""Finding the sectors, each of which is typically the X-type or Z-type detectors of one patch."""

from __future__ import annotations

import numpy as np

from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.sets import group_by, label_nodes, modulo_two, parity_matrix

_BULK_DETECTORS = 8
_ACCIDENTAL_HERALDS = 4
"""So many detectors can look like heralds by accident, with one in each corner of a patch."""


def find_sectors(mechanisms: Mechanisms, is_whole: np.ndarray, hints: Mechanisms) -> np.ndarray:
    """Return a label for each detector, which the detectors of one sector share.

    An error of two detectors is an edge, unless both have boundary edges. It may then be a Y error
    that joins two sectors. Such pairs are tried afterwards, from the likeliest down: first those
    that the model writes whole, then those that `^` suggests, and then those that it splits.
    """
    count = mechanisms.detectors.shape[1]
    is_pair = mechanisms.sizes == 2
    on_boundary = _touched(mechanisms[mechanisms.sizes == 1])
    # A herald, as an erasure has, fires alone and in larger errors, but `^` always sets it apart.
    is_herald = on_boundary & _touched(mechanisms[mechanisms.sizes > 2])
    is_herald &= _touched(hints[hints.sizes == 1]) & ~_touched(hints[hints.sizes == 2])
    is_herald &= ~_touched(mechanisms[is_pair & is_whole])
    if is_herald.sum() > _ACCIDENTAL_HERALDS:
        # At a boundary, `^` does not set a herald apart. But an erasure has two errors, or errors
        # that add up to nothing.
        rest = np.flatnonzero(on_boundary & ~is_herald)
        errors = mechanisms.detectors.T.tocsr()[rest]
        sums = modulo_two(errors @ mechanisms.detectors)
        is_herald[rest] = (np.diff(sums.indptr) == 0) | (np.diff(errors.indptr) == 2)

    pairs = mechanisms[is_pair]
    is_whole = is_whole[is_pair]
    ends = pairs.ends()
    is_free = ~is_herald[ends].any(axis=1)
    is_sure = is_free & ~on_boundary[ends].all(axis=1)
    sectors = _Sectors(label_nodes(ends[is_sure], count), mechanisms)
    sectors.join(pairs[is_free & is_whole], may_join_bulks=False)
    suggested = hints[hints.sizes == 2]
    sectors.join(suggested[~is_herald[suggested.ends()].any(axis=1)], may_join_bulks=True)
    sectors.join(pairs[is_free & ~is_whole], may_join_bulks=False)
    return np.unique(sectors.label, return_inverse=True)[1]


def _touched(mechanisms: Mechanisms) -> np.ndarray:
    detectors = mechanisms.detectors
    return np.bincount(detectors.indices, minlength=detectors.shape[1]) > 0


class _Sectors:
    def __init__(self, label: np.ndarray, mechanisms: Mechanisms) -> None:
        self.label = label
        self._is_bulk = np.bincount(label) >= _BULK_DETECTORS
        self._large = mechanisms.detectors[mechanisms.sizes > 2]
        counts = self._large @ parity_matrix(np.arange(len(label)), label, len(label), len(label))
        self._crowded = set(counts.indices[counts.data > 2].tolist())

    def join(self, pairs: Mechanisms, *, may_join_bulks: bool) -> None:
        label = self.label
        ends = pairs.ends()[np.argsort(-pairs.probability, kind="stable")]
        ends = ends[label[ends[:, 0]] != label[ends[:, 1]]]
        if not len(ends):
            return
        members = [group.tolist() for group in group_by(label, len(self._is_bulk))]
        by_detector = self._large.T.tocsr()
        refused = set()
        for u, v in ends.tolist():
            small, large = sorted((label[u], label[v]), key=lambda k: (len(members[k]), k))
            if small == large or (small, large) in refused:
                continue
            if (self._is_bulk[[small, large]].all() and not may_join_bulks) or self._overfills(
                by_detector[members[small]].indices, small, large
            ):
                refused.add((small, large))
                continue
            label[members[small]] = large
            members[large] += members[small]
            self._is_bulk[large] |= self._is_bulk[small]

    def _overfills(self, rows: np.ndarray, small: int, large: int) -> bool:
        """Return whether joining two sectors would give a mechanism three detectors in one."""
        # Where X and Z are one sector already, there is nothing left to keep apart.
        if not len(rows) or large in self._crowded:
            return False
        touched = self._large[np.unique(rows)]
        label = self.label[touched.indices]
        in_small, in_large = (
            np.add.reduceat(label == k, touched.indptr[:-1]) for k in (small, large)
        )
        return bool(((in_large > 0) & (in_small + in_large > 2)).any())
