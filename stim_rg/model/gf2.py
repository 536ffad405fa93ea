"""Gaussian elimination over GF(2), on vectors that are the bits of Python integers.

This serves planning, and single shots with few unknowns. BP synthesis has a kernel of its own for
the clusters of a shot.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence


class Basis:
    """Linearly independent masks, each of which has a different highest bit, called its pivot."""

    def __init__(self, masks: Iterable[int] = ()) -> None:
        self._by_pivot: dict[int, int] = {}
        self._pivots = 0
        for mask in masks:
            self.add(mask)

    def __len__(self) -> int:
        return len(self._by_pivot)

    def __contains__(self, mask: int) -> bool:
        """Return whether the mask is a sum of members."""
        return not self.reduced(mask)

    @property
    def members(self) -> list[int]:
        """The members, in the order in which they were added."""
        return list(self._by_pivot.values())

    def add(self, mask: int) -> bool:
        """Add a mask if it is independent of the members, and return whether it was."""
        mask = self.reduced(mask)
        if mask:
            self._by_pivot[mask.bit_length()] = mask
            self._pivots |= 1 << (mask.bit_length() - 1)
        return bool(mask)

    def reduced(self, mask: int) -> int:
        """Add members to the mask until its highest bit is not a pivot, and return the result."""
        while member := self._by_pivot.get(mask.bit_length()):
            mask ^= member
        return mask

    def remainder(self, mask: int) -> int:
        """Add members to the mask until none of its bits is a pivot.

        The result is linear in the mask.
        """
        while pivots := mask & self._pivots:
            mask ^= self._by_pivot[pivots.bit_length()]
        return mask


def reduced_basis(masks: Iterable[int], limit: int) -> Basis:
    """Return a basis in which no member has the pivot of an earlier one, with up to `limit + 1`."""
    basis = Basis()
    for mask in dict.fromkeys(masks):
        basis.add(basis.remainder(mask))
        if len(basis) > limit:
            break
    return basis


def earliest_solution(masks: Sequence[int], wanted: int) -> list[int] | None:
    """Return the places of masks that add up to `wanted`, preferring earlier ones, or None."""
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
    """Return the mask with these bits set. A bit that is given twice cancels."""
    mask = 0
    for bit in bits:
        mask ^= 1 << int(bit)
    return mask
