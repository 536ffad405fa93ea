"""Sums over small networks of binary variables, carried out while tracing."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

Bits = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Factor:
    """A weight for each value of some named bits. Missing entries are zero."""

    names: tuple[Hashable, ...]
    entries: dict[Bits, Any]

    def values(self) -> list[Any]:
        """Return all entries, with the first name as the most significant bit of the index."""
        return [self.entries.get(bits, 0) for bits in all_bits(len(self.names))]


def all_bits(count: int) -> list[Bits]:
    return list(itertools.product((0, 1), repeat=count))


def factor(names: Iterable[Hashable], values: Iterable[Any]) -> Factor:
    names = tuple(names)
    pairs = zip(all_bits(len(names)), values, strict=True)
    return Factor(names, {b: v for b, v in pairs if not (isinstance(v, int) and v == 0)})


def even(*names: Hashable) -> Factor:
    """Return the factor that checks that the named bits add up to zero."""
    return factor(names, [1 - sum(bits) % 2 for bits in all_bits(len(names))])


def contract(left: Factor, right: Factor, keep: Iterable[Hashable]) -> Factor:
    """Return the product of two factors, summed over every bit but those in `keep`."""
    keep = tuple(keep)
    common = [name for name in left.names if name in right.names]
    in_left = [left.names.index(name) for name in common]
    in_right = [right.names.index(name) for name in common]
    kept = [(left.names + right.names).index(name) for name in keep]

    partners: dict[Bits, list[Bits]] = {}
    for bits in right.entries:
        partners.setdefault(tuple(bits[k] for k in in_right), []).append(bits)
    terms: dict[Bits, list[tuple[Any, Any]]] = {}
    for bits, value in left.entries.items():
        for other in partners.get(tuple(bits[k] for k in in_left), ()):
            both = bits + other
            terms.setdefault(tuple(both[k] for k in kept), []).append((value, right.entries[other]))
    # The outputs are computed one at a time, so that few values are live at once.
    return Factor(keep, {bits: sum(a * b for a, b in terms[bits]) for bits in sorted(terms)})


class Network:
    """A product of factors, summed in the order given by nested lists.

    Each list is multiplied from left to right, and a bit is summed out as soon as no other
    factor mentions it. `total` is what is left: a factor of the bits in `keep`.
    """

    def __init__(self, order: Sequence[Any], keep: Sequence[Hashable] = ()) -> None:
        self._operands: dict[Factor, tuple[Factor, Factor]] = {}
        self.total = contract(self._multiply(order, set(keep)), _ONE, keep)

    def environments(self, leaves: Sequence[Factor]) -> list[Factor]:
        """Return the message to each leaf, which is the sum of the network without it."""
        parents = {child: node for node, pair in self._operands.items() for child in pair}

        @functools.cache
        def environment(node: Factor) -> Factor:
            if node not in parents:
                return _ONE
            parent = parents[node]
            (sibling,) = (child for child in self._operands[parent] if child is not node)
            outside = environment(parent)
            known = outside.names + sibling.names
            return contract(outside, sibling, [name for name in node.names if name in known])

        ones = [factor(leaf.names, [1] * 2 ** len(leaf.names)) for leaf in leaves]
        return [
            contract(environment(leaf), one, leaf.names)
            for leaf, one in zip(leaves, ones, strict=True)
        ]

    def _multiply(self, order: Any, needed: set[Hashable]) -> Factor:
        if isinstance(order, Factor):
            return order
        *head, last = order
        if not head:
            return self._multiply(last, needed)
        left = self._multiply(head, needed | _names(last))
        right = self._multiply(last, needed | _names(head))
        names = dict.fromkeys(left.names + right.names)
        product = contract(left, right, [name for name in names if name in needed])
        self._operands[product] = left, right
        return product


def _names(order: Any) -> set[Hashable]:
    if isinstance(order, Factor):
        return set(order.names)
    return functools.reduce(operator.or_, map(_names, order), set())


_ONE = Factor((), {(): 1})
