"""The independent pieces of a model, and which of them are small enough to tabulate."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from stim_rg.model.limits import TABLE_BITS
from stim_rg.model.mechanisms import Mechanisms, set_bits
from stim_rg.model.sets import group_by, pieces_of


def independent_masks(masks: Iterable[int], limit: int) -> list[int]:
    """An echelon basis of the masks' span, cut short after `limit + 1` members."""
    basis: list[int] = []
    for mask in dict.fromkeys(masks):
        mask = remainder(mask, basis)
        if mask and len(basis) <= limit:
            basis.append(mask)
    return basis


def remainder(mask: int, basis: list[int]) -> int:
    """The least sum of the mask and members of a basis from `independent_masks`."""
    for member in basis:
        mask = min(mask, mask ^ member)
    return mask


def earliest_solution(masks: Iterable[int], wanted: int) -> list[int] | None:
    """The places of masks that add up to `wanted`, with later ones only where earlier ones fail."""
    by_last_bit: dict[int, tuple[int, int]] = {}
    """A sum of the masks, and a bit for each of its members."""

    def reduced(mask: int, members: int) -> tuple[int, int]:
        while known := by_last_bit.get(mask.bit_length()):
            mask, members = mask ^ known[0], members ^ known[1]
        return mask, members

    chosen = 0
    for place, mask in enumerate(masks):
        if not wanted:
            break
        mask, members = reduced(mask, 1 << place)
        if mask:
            by_last_bit[mask.bit_length()] = mask, members
        wanted, chosen = reduced(wanted, chosen)
    return None if wanted else set_bits(chosen)


def split_pieces(mechanisms: Mechanisms) -> tuple[list[Mechanisms], np.ndarray, np.ndarray]:
    """The pieces to tabulate, which mechanisms are left, and which detectors matter.

    A detector matters if its piece is not tabulated and flips an observable.
    """
    count = mechanisms.detectors.shape[1]
    matters = np.zeros(count, bool)
    if _fits_table(mechanisms):
        return [mechanisms] if len(mechanisms) else [], np.zeros(0, int), matters

    sizes, detectors = mechanisms.sizes, mechanisms.detectors
    seen = np.flatnonzero(sizes)
    first = detectors.indices[detectors.indptr[seen]]
    piece = pieces_of(detectors)
    piece_of = np.full(len(mechanisms), -1)
    piece_of[seen] = piece[first]

    tables = [mechanisms[np.array([row])] for row in np.flatnonzero(sizes == 0)]
    remains = sizes > 0
    flips = remains & (mechanisms.observables != 0)
    candidates = np.unique(piece_of[flips | (sizes > 2)])
    candidates = candidates[np.bincount(piece)[candidates] <= TABLE_BITS]
    rows = np.flatnonzero(np.isin(piece_of, candidates))
    for group in group_by(np.searchsorted(candidates, piece_of[rows]), len(candidates)):
        members = mechanisms[rows[group]]
        if _fits_table(members):
            tables.append(members)
            remains[rows[group]] = False
    return tables, np.flatnonzero(remains), np.isin(piece, piece_of[flips & remains])


def _fits_table(mechanisms: Mechanisms) -> bool:
    spare = TABLE_BITS - int(np.count_nonzero(np.bincount(mechanisms.detectors.indices)))
    return spare >= 0 and len(independent_masks(mechanisms.observables, spare)) <= spare
