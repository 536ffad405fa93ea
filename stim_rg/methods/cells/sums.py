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

from stim_rg.kernels.simd.network import Factor, Network, even, factor

Position = tuple[int, ...]
Face = tuple[Position, int]


@dataclass(frozen=True)
class Cell:
    shape: tuple[int, ...]
    sites: list[Position]
    """The site in the far corner comes last."""
    shared: list[Face]
    """These are the shared faces that this cell owns, and then their twins on its far walls."""

    def twin(self, slot: int) -> int:
        """Return the place in `shared` that the neighbouring cell has for the same face."""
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
    """Compute the paper's Eq. (7): for each shared face, the cell's weight without its message.

    A prior is 8 joint weights, or 3 odds if the site's faces are independent. Charges and messages
    are pairs of weights.
    """
    messages = _message_factors(cell, incoming)
    order: list[Any] = []
    for site, prior, charge in _far_corner_first(cell, priors, charges):
        weighted = _prior_with_messages(site, prior, messages)
        if site == cell.sites[-1]:
            order.append(weighted)
            continue
        # Nothing else sees the faces on the cell's low walls, so only their sum is kept.
        outer = [(site, axis) for axis in range(3) if site[axis] == 0]
        kept: list[Hashable] = [(site, axis) for axis in range(3) if site[axis] > 0]
        singles = _far_messages(site, messages)
        if len(prior) == 3:
            singles += [(face, weighted[face[1]]) for face in outer]
            weighted = [weighted[axis] for axis in range(3) if site[axis] > 0]
        elif outer:
            weighted.append(even(*outer, (site, "outer")))
            kept.append((site, "outer"))
        order += [_inner_sum(cell, site), [*weighted, _check(site, charge, singles, kept)]]
    return [message.values() for message in Network(order).environments(list(messages.values()))]


def coarse_prior(
    cell: Cell, priors: Sequence[Sequence[Any]], charges: Sequence[Any], incoming: Sequence[Any]
) -> list[Any]:
    """Compute the paper's Eq. (8), which gives the weights of the three coarse currents."""
    messages = _message_factors(cell, incoming)
    order: list[Any] = []
    currents: dict[int, Hashable] = {}
    last = []

    def add_to_wall(face: Face) -> Factor:
        earlier = [currents[face[1]]] if face[1] in currents else []
        currents[face[1]] = "wall", face
        return even(*earlier, face, currents[face[1]])

    for site, prior, charge in _far_corner_first(cell, priors, charges):
        faces = [(site, axis) for axis in range(3)]
        on_walls = [face for face in faces if site[face[1]] == 0]
        weighted = _prior_with_messages(site, prior, messages)
        if site != cell.sites[-1]:
            check = _check(site, charge, _far_messages(site, messages), [(site, "own")])
            order += [_inner_sum(cell, site), check]
            weighted.append(even(*faces, (site, "own")))
        elif len(prior) == 3:
            # No check sees these faces, so they are cheapest to add at the very end.
            last = [(face, weighted[face[1]]) for face in on_walls]
            weighted = [weighted[axis] for axis in range(3) if site[axis] > 0]
            on_walls = []
        order.append(weighted + [add_to_wall(face) for face in on_walls])
    order += [[weight, add_to_wall(face)] for face, weight in last]
    return Network(order, keep=[currents[axis] for axis in range(3)]).total.values()


def _far_corner_first(cell: Cell, priors: Sequence[Any], charges: Sequence[Any]) -> list[Any]:
    """Return the sites with their priors and charges, in the order in which they are summed out."""
    return list(zip(cell.sites, priors, charges, strict=True))[::-1]


def _message_factors(cell: Cell, incoming: Sequence[Any]) -> dict[Face, Factor]:
    return {face: factor([face], pair) for face, pair in zip(cell.shared, incoming, strict=True)}


def _far_faces(site: Position) -> list[Face]:
    return [(_step(site, axis), axis) for axis in range(3)]


def _far_messages(site: Position, messages: Mapping[Face, Factor]) -> list[tuple[Hashable, Any]]:
    return [(face, messages[face]) for face in _far_faces(site) if face in messages]


def _inner_sum(cell: Cell, site: Position) -> Factor:
    """Return a factor that adds up a site's currents to the sites that are already summed out.

    The site's check sees only that sum.
    """
    return even(*(face for face in _far_faces(site) if face[0] in cell.sites), (site, "inner"))


def _prior_with_messages(
    site: Position, prior: Sequence[Any], messages: Mapping[Face, Factor]
) -> list[Any]:
    faces = [(site, axis) for axis in range(3)]
    arriving = [[messages[face]] if face in messages else [] for face in faces]
    if len(prior) == 3:
        return [[factor([f], (1, r)), *m] for f, r, m in zip(faces, prior, arriving, strict=True)]
    return [factor(faces, prior), *itertools.chain(*arriving)]


def _check(
    site: Position,
    charge: Sequence[Any],
    singles: Sequence[tuple[Hashable, Any]],
    others: Sequence[Hashable],
) -> list[Any]:
    """Return the factors of a site's check on `others` and on its inner sum.

    The independent bits in `singles` are first folded into one soft parity.
    """
    (parity, first), *rest = [*singles, ((site, "charge"), factor([(site, "charge")], charge))]
    soft = [first]
    for k, (name, weight) in enumerate(rest):
        soft.append([weight, even(parity, name, (site, "soft", k))])
        parity = site, "soft", k
    return [soft, even(parity, *others, (site, "inner"))]


def _step(site: Position, axis: int, distance: int = 1) -> Position:
    return tuple(value + distance * (k == axis) for k, value in enumerate(site))
