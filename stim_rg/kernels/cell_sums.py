"""The sums over one cell of arXiv:1304.6100, for a cell of any shape.

A site owns its three low faces, and a face is named (owner's position, axis). A cell measures
the check of every site but its far corner. Faces that measured checks of two cells touch are
shared: the owner sends a message that includes its prior, so that the neighbour can use it as the
face's whole weight, and the neighbour sends back one that does not.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stim_rg.kernels.network import Factor, Network, even, factor

Position = tuple[int, ...]
Face = tuple[Position, int]
WALLS = ("wall", 0), ("wall", 1), ("wall", 2)


@dataclass(frozen=True)
class Cell:
    shape: tuple[int, ...]
    sites: list[Position]
    """Far corner last."""
    shared: list[Face]
    """The shared faces that this cell owns, then their twins on its far walls, in like order."""

    def twin(self, slot: int) -> int:
        """The place in `shared` that the neighbouring cell has for the same face."""
        return (slot + len(self.shared) // 2) % len(self.shared)


@functools.cache
def cell_named(name: str) -> Cell:
    shape = tuple(int(size) for size in name.split("x"))
    sites = list(itertools.product(*map(range, shape)))
    far = [
        (_step(site, axis), axis)
        for site in sites[:-1]
        for axis in range(3)
        if site[axis] == shape[axis] - 1
    ]
    owned = [(_step(owner, axis, -shape[axis]), axis) for owner, axis in far]
    return Cell(shape, sites, owned + far)


def outgoing_messages(
    cell: Cell, priors: Sequence[Sequence[Any]], charges: Sequence[Any], incoming: Sequence[Any]
) -> list[list[Any]]:
    """Eq. (BP): for each shared face, the cell's weight without the message on that face.

    A prior is 8 joint weights, or 3 odds if the site's faces are independent. Charges and
    messages are pairs of weights.
    """
    messages = _message_factors(cell, incoming)
    network = Network(_elimination(cell, priors, charges, messages, walls=False))
    return [message.values() for message in network.environments(list(messages.values()))]


def coarse_prior(
    cell: Cell, priors: Sequence[Sequence[Any]], charges: Sequence[Any], incoming: Sequence[Any]
) -> list[Any]:
    """Eq. (RGm): the cell's weight for each value of the currents through its three low walls."""
    order = _elimination(cell, priors, charges, _message_factors(cell, incoming), walls=True)
    return Network(order, keep=WALLS).total.values()


def _message_factors(cell: Cell, incoming: Sequence[Any]) -> dict[Face, Factor]:
    return {face: factor([face], pair) for face, pair in zip(cell.shared, incoming, strict=True)}


def _elimination(
    cell: Cell,
    priors: Sequence[Sequence[Any]],
    charges: Sequence[Any],
    messages: Mapping[Face, Factor],
    *,
    walls: bool,
) -> list[Any]:
    """Sum the sites out one at a time, from the far corner to the origin."""
    order: list[Any] = []
    wall_so_far: dict[int, Hashable] = {}
    for number, site in reversed(list(enumerate(cell.sites))):
        far = [(_step(site, axis), axis) for axis in range(3)]
        inner = [face for face in far if face[0] in cell.sites]
        if inner:
            # The check sees only the sum of the currents to sites that are already summed.
            order.append(even(*inner, (site, "inner")))
            outer = [messages[face] for face in far if face not in inner]
            factors = _measured_site(site, priors[number], charges[number], outer, messages, walls)
        else:
            factors = _prior_with_messages(site, priors[number], messages)
        for axis in range(3):
            if walls and site[axis] == 0:
                total = WALLS[axis] if number == 0 else (site, "wall", axis)
                earlier = [wall_so_far[axis]] if axis in wall_so_far else []
                factors.append(even(*earlier, (site, axis), total))
                wall_so_far[axis] = total
        order.append(factors)
    return order


def _prior_with_messages(
    site: Position, prior: Sequence[Any], messages: Mapping[Face, Factor]
) -> list[Any]:
    faces = [(site, axis) for axis in range(3)]
    arriving = [[messages[face]] if face in messages else [] for face in faces]
    if len(prior) == 3:
        return [[factor([f], (1, r)), *m] for f, r, m in zip(faces, prior, arriving, strict=True)]
    return [factor(faces, prior), *itertools.chain(*arriving)]


def _measured_site(
    site: Position,
    prior: Sequence[Any],
    charge: Sequence[Any],
    outer: Sequence[Factor],
    messages: Mapping[Face, Factor],
    walls: bool,
) -> list[Any]:
    """A site's prior times its check, with every face that nothing else needs folded away."""
    faces = [(site, axis) for axis in range(3)]
    foldable = [] if walls else [face for face in faces if site[face[1]] == 0]
    kept = [face for face in faces if face not in foldable]
    weighted = _prior_with_messages(site, prior, messages)

    # Independent faces fold into one soft parity, together with the charge.
    singles: list[tuple[Hashable, Any]] = [(message.names[0], message) for message in outer]
    if len(prior) == 3:
        singles += [(face, weighted[face[1]]) for face in foldable]
        weighted, foldable = [weighted[face[1]] for face in kept], []
    singles.append(((site, "charge"), factor([(site, "charge")], charge)))
    parity, first = singles[0]
    soft = [first]
    for k, (name, weight) in enumerate(singles[1:]):
        soft.append([weight, even(parity, name, (site, "soft", k))])
        parity = (site, "soft", k)

    if foldable:
        weighted.append(even(*foldable, (site, "folded")))
        kept = [*kept, (site, "folded")]  # type: ignore[list-item]
    return [*weighted, [soft, even(parity, *kept, (site, "inner"))]]


def _step(site: Position, axis: int, distance: int = 1) -> Position:
    return tuple(value + distance * (k == axis) for k, value in enumerate(site))
