"""Gaussian elimination over GF(2), on vectors that are the bits of Python ints.

This serves planning, and single shots with few unknowns. Mending's kernel for the clusters of a
shot is in `methods/mending/elimination.py`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence


class Basis:
    """Independent masks, each with a highest bit of its own: its pivot."""

    def __init__(self, masks: Iterable[int] = ()) -> None:
        self._by_pivot: dict[int, int] = {}
        self._pivots = 0
        for mask in masks:
            self.add(mask)

    def __len__(self) -> int:
        return len(self._by_pivot)

    def __contains__(self, mask: int) -> bool:
        """Whether it is a sum of members."""
        return not self.reduced(mask)

    @property
    def members(self) -> list[int]:
        """In the order in which they came."""
        return list(self._by_pivot.values())

    def add(self, mask: int) -> bool:
        """Returns whether the mask was independent of the members."""
        mask = self.reduced(mask)
        if mask:
            self._by_pivot[mask.bit_length()] = mask
            self._pivots |= 1 << (mask.bit_length() - 1)
        return bool(mask)

    def reduced(self, mask: int) -> int:
        """The mask plus members, such that its highest bit is no pivot."""
        while member := self._by_pivot.get(mask.bit_length()):
            mask ^= member
        return mask

    def remainder(self, mask: int) -> int:
        """The mask plus members, such that none of its bits is a pivot. This is linear."""
        while pivots := mask & self._pivots:
            mask ^= self._by_pivot[pivots.bit_length()]
        return mask


def reduced_basis(masks: Iterable[int], limit: int) -> Basis:
    """No member has the pivot of an earlier one. It is cut short after `limit + 1` members."""
    basis = Basis()
    for mask in dict.fromkeys(masks):
        basis.add(basis.remainder(mask))
        if len(basis) > limit:
            break
    return basis


def earliest_solution(masks: Sequence[int], wanted: int) -> list[int] | None:
    """The places of masks that add up to `wanted`, with later ones only where earlier ones fail."""
    # Below each mask, a bit for its place records which masks a sum is made of.
    count = len(masks)
    basis = Basis()
    rest = wanted << count
    for place, mask in enumerate(masks):
        if not rest >> count:
            break
        marked = basis.reduced(mask << count | 1 << place)
        if marked >> count:
            basis.add(marked)
            rest = basis.reduced(rest)
    return None if rest >> count else set_bits(rest)


def set_bits(mask: int) -> list[int]:
    return [k for k, digit in enumerate(reversed(f"{mask:b}")) if digit == "1"]


def mask_of(bits: Iterable[int]) -> int:
    """A bit that comes twice cancels."""
    mask = 0
    for bit in bits:
        mask ^= 1 << int(bit)
    return mask
