"""The sums of one step of the tensor RG, which merges a low and a high site along one axis.

Legs are named as in `LOW` and `HIGH`: g and h are the cell's two ends, m joins its sites, and
each side bond of the cell is a pair such as (i, I).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from stim_rg.kernels.simd.network import Factor, all_bits, contract, factor

LOW = "gmijkl"
HIGH = "mhIJKL"
LEGS = "g", "h", "iI", "jJ", "kK", "lL"


def outgoing_messages(low: Factor, high: Factor, incoming: Sequence[Any]) -> list[list[Any]]:
    """Return the message on each leg of the cell, given those on the five other legs."""
    g, h, i, j, k, l = (factor(*pair) for pair in zip(LEGS, incoming, strict=True))  # noqa: E741
    a = contract(low, g, "mijkl")
    b = contract(high, h, "mIJKL")
    # Two side messages are absorbed into each site, and both halves serve several outputs.
    a_kl = contract(contract(a, k, "mijKl"), l, "mijKL")
    ij = contract(a_kl, b, "ijIJ")
    to_h = contract(contract(contract(a_kl, i, "mIjKL"), j, "mIJKL"), high, "h")
    b_ij = contract(contract(b, i, "miJKL"), j, "mijKL")
    kl = contract(a, b_ij, "klKL")
    to_g = contract(contract(contract(b_ij, k, "mijkL"), l, "mijkl"), low, "g")
    sides = (
        contract(ij, j, "iI"),
        contract(ij, i, "jJ"),
        contract(kl, l, "kK"),
        contract(kl, k, "lL"),
    )
    return [message.values() for message in (to_g, to_h, *sides)]


def projector(arriving: Sequence[Any], leaving: Sequence[Any]) -> tuple[list[Any], Any]:
    """Return the weights that fold a side bond's states into their parity, and its message.

    Together with the neighbour's projector, this keeps the weight that BP gives to each parity.
    """
    overlap = [a * b for a, b in zip(arriving, leaving, strict=True)]
    weights = overlap[0] + overlap[3], overlap[1] + overlap[2]
    scales = [weight.inverse_root() for weight in weights]
    folded = [value * scales[a ^ b] for value, (a, b) in zip(arriving, all_bits(2), strict=True)]
    return folded, weights[1] * scales[1] * scales[0]


def merged(low: Factor, high: Factor, projectors: Sequence[Sequence[Any]]) -> list[Any]:
    """Return the coarse site's 64 weights, indexed by (g, h) and the parity of each side bond."""
    i, j, k, l = (  # noqa: E741
        Factor(
            (*legs, parity), {(a, b, a ^ b): v for (a, b), v in zip(all_bits(2), p, strict=True)}
        )
        for legs, parity, p in zip(LEGS[2:], "pqrs", projectors, strict=True)
    )
    ij = contract(i, j, "ijIJpq")
    kl = contract(k, l, "klKLrs")
    entries = {}
    # Taking one value of (p, q) at a time keeps the intermediate results in the first-level cache.
    a = contract(low, kl, "gmijKLrs")
    for pq in all_bits(2):
        part = Factor(ij.names, {bits: v for bits, v in ij.entries.items() if bits[4:] == pq})
        entries.update(contract(a, contract(high, part, "mhijKLpq"), "ghpqrs").entries)
    return Factor(tuple("ghpqrs"), entries).values()
