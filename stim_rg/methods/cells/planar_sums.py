"""The sums over the paper's 2 x 2 cell, with X and Z errors taken together.

A site is a plaquette, the star at its low corner, and its two low faces, which are qubits 0 and 1
along the axes. A qubit is two bits: the magnetic current ("X", site, axis) through the face, and
the electric current ("Z", site, axis) along it. The cell measures every plaquette but the far
corner's, and every star but the origin's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from stim_rg.kernels.simd.network import Factor, Network, even, factor

Qubit = tuple[tuple[int, int], int]

SITES = [(0, 0), (0, 1), (1, 0), (1, 1)]
OWNED: list[Qubit] = [((0, 0), 0), ((0, 0), 1), ((1, 1), 0), ((1, 1), 1)]
"""These are the cell's qubits that a check of a neighbouring cell touches."""
FOREIGN: list[Qubit] = [((2, 0), 0), ((0, 2), 1), ((1, -1), 0), ((-1, 1), 1)]
"""These are the neighbours' qubits that this cell's checks touch, in the same order."""
SHARED = OWNED + FOREIGN
SIDES = [(0, -1), (1, -1), (1, 1), (0, 1), (0, 1), (1, 1), (1, -1), (0, -1)]
"""Each shared qubit has the axis and direction here of the cell that it is shared with."""
_CURRENTS = [(kind, "wall", axis) for axis in range(2) for kind in "XZ"]


def outgoing_messages(
    priors: Sequence[Sequence[Any]], charges: Sequence[Any], incoming: Sequence[Sequence[Any]]
) -> list[list[Any]]:
    """Compute the paper's Eq. (7), which gives the message on each shared qubit.

    A prior has 16 weights, a message has 4 (I, Z, X, Y), and a site has two pairs of weights for
    its charges.
    """
    messages = _message_factors(incoming)
    network = Network(_elimination(priors, charges, messages, walls=False))
    return [message.values() for message in network.environments(list(messages.values()))]


def coarse_prior(
    priors: Sequence[Sequence[Any]], charges: Sequence[Any], incoming: Sequence[Sequence[Any]]
) -> list[Any]:
    """Compute the paper's Eq. (8), which gives the weights of the two coarse qubits."""
    order = _elimination(priors, charges, _message_factors(incoming), walls=True)
    return Network(order, keep=_CURRENTS).total.values()


def _bits(qubit: Qubit) -> list[Any]:
    return [("X", *qubit), ("Z", *qubit)]


def _message_factors(incoming: Sequence[Sequence[Any]]) -> dict[Qubit, Factor]:
    return {qubit: factor(_bits(qubit), m) for qubit, m in zip(SHARED, incoming, strict=True)}


def _elimination(
    priors: Sequence[Sequence[Any]],
    charges: Sequence[Any],
    messages: dict[Qubit, Factor],
    *,
    walls: bool,
) -> list[Any]:
    """Return the factors in the order of summation, which is site by site along the diagonal."""
    groups = {}
    for site, prior, (magnetic, electric) in zip(SITES, priors, charges, strict=True):
        x, y = site
        own: list[Qubit] = [(site, 0), (site, 1)]
        group: list[Any] = [factor(_bits(own[0]) + _bits(own[1]), prior)]
        group += [messages[qubit] for qubit in own if qubit in messages]
        if site != SITES[-1]:
            group += _check("X", own, [((x + 1, y), 0), ((x, y + 1), 1)], magnetic, messages)
        if site != SITES[0]:
            group += _check("Z", own, [((x, y - 1), 0), ((x - 1, y), 1)], electric, messages)
        groups[site] = group
    order: list[Any] = [groups[0, 0], groups[0, 1], groups[1, 0], groups[1, 1]]
    if walls:
        # Magnetic currents pass through the low walls, and electric ones through the high walls.
        order[1].append(even(("X", (0, 0), 0), ("X", (0, 1), 0), _CURRENTS[0]))
        order[2].append(even(("X", (0, 0), 1), ("X", (1, 0), 1), _CURRENTS[2]))
        order[3].append(even(("Z", (0, 1), 0), ("Z", (1, 1), 0), _CURRENTS[1]))
        order[3].append(even(("Z", (1, 0), 1), ("Z", (1, 1), 1), _CURRENTS[3]))
    return order


def _check(
    kind: str,
    own: list[Qubit],
    others: list[Qubit],
    charge: Sequence[Any],
    messages: dict[Qubit, Factor],
) -> list[Any]:
    name = kind, "charge", own[0][0]
    soft = [factor([name], charge), even(name, *((kind, *qubit) for qubit in own + others))]
    return [soft + [messages[qubit] for qubit in others if qubit in FOREIGN]]
