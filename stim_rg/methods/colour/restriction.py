"""A colour code's restricted lattices, each of which lacks the detectors of one colour.

Every detector therefore has a *copy* in two of the lattices.
"""

from __future__ import annotations

import collections
import functools
import operator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stim_rg.methods.colour.marks import Atoms
from stim_rg.model.sets import modulo_two, parity_matrix

_RED = 0
_LONGEST_RING = 16
_MOST_GROUPS_PER_EDGE = 0.28
"""The faces of a colour code tie its edges together, into at most 0.21 groups for each edge.

A bicycle code with colour marks has 1/3, and it would take seconds to find that it is no lattice.
"""
Links = dict[int, list[tuple[int, int]]]
"""Each node has its neighbours here, and the observables on the way to each."""


@dataclass(frozen=True)
class Restriction:
    ends: np.ndarray
    observables: np.ndarray
    of_components: sparse.csr_array


def restrict(atoms: Atoms, colours: np.ndarray, stride: int) -> Restriction | None:
    """Build the lattices, in which detector d has the copies d and d + `stride`.

    Return None if the code evidently has no faces.
    """
    numbers: dict[tuple[int, ...], int] = {}
    uses = []
    colour = colours.tolist()
    for k, detectors in enumerate(atoms.detectors):
        lattices = [
            [
                d + stride * ((lacking - colour[d]) % 3 - 1)
                for d in detectors
                if colour[d] != lacking
            ]
            for lacking in range(3)
        ]
        for pair in filter(None, lattices):
            uses.append((k, numbers.setdefault(tuple(sorted(pair)), len(numbers))))
    ends = np.array(list(numbers), np.int64)
    rows, columns = np.transpose(uses)
    of_atoms = parity_matrix(rows, columns, len(atoms.detectors), len(ends))
    lacking = (colours[ends % stride] + 1 + ends // stride) % 3
    reds = np.where(colours[ends % stride] == _RED, ends % stride, -1)
    groups, offsets = _tied_groups(atoms, of_atoms, (lacking == _RED).all(axis=1))
    if len(groups) > _MOST_GROUPS_PER_EDGE * len(ends):
        return None
    observables = _labels(groups, offsets, ends, reds)
    of_components = modulo_two(atoms.of_components @ of_atoms)
    plain = Restriction(ends, observables, of_components)
    return _with_true_observables(plain, atoms.component_observables)


def _with_true_observables(lattices: Restriction, wanted: np.ndarray) -> Restriction:
    """Where a component's edges flip the wrong observables, replace one by a new parallel edge."""
    labels = lattices.observables.tolist()
    uses = lattices.of_components.copy()
    added: dict[tuple[int, int], int] = {}
    for component, edges in enumerate(uses.tolil().rows):
        missing = functools.reduce(
            operator.xor, (labels[edge] for edge in edges), wanted[component]
        )
        if edges and missing:
            place = int(np.argmax([labels[edge] != 0 for edge in edges]))
            new = edges[place], labels[edges[place]] ^ missing
            uses.indices[uses.indptr[component] + place] = added.setdefault(
                new, len(labels) + len(added)
            )
    like = [*range(len(labels)), *(edge for edge, _ in added)]
    return Restriction(
        lattices.ends[like],
        np.array(labels + [flips for _, flips in added], object),
        sparse.csr_array((uses.data, uses.indices, uses.indptr), (uses.shape[0], len(like))),
    )


def _labels(
    groups: list[list[int]], offsets: list[int], ends: np.ndarray, reds: np.ndarray
) -> np.ndarray:
    """Give the edges observables that add up to each atom's, and to none on short cycles.

    The lattice without red needs none. An atom then ties at most two edges together, which gives
    groups with one unknown each. One group at each red detector is free, and cycles determine the
    others.
    """
    labels = np.zeros(len(ends), object)
    links: Links = collections.defaultdict(list)

    def settle(group: list[int], shift: int) -> None:
        for edge in group:
            u, v = ends[edge].tolist()
            labels[edge] = offsets[edge] ^ shift
            links[u].append((v, labels[edge]))
            links[v].append((u, labels[edge]))

    settle(groups[0], 0)
    leader: dict[int, int] = {}

    def root(red: int) -> int:
        while leader.setdefault(red, red) != red:
            leader[red] = leader[leader[red]]
            red = leader[red]
        return red

    waiting = []
    for group in sorted(groups[1:], key=lambda group: (reds[group[0]].min() >= 0, -len(group))):
        a, b = map(root, reds[group[0]].tolist())
        if a != b:
            leader[a] = b
            settle(group, 0)
        else:
            waiting.append(group)
    length = 2
    while waiting:
        left = []
        for group in waiting:
            paths = ((edge, _path(links, ends[edge].tolist(), length)) for edge in group)
            shift = next(
                (flips ^ offsets[edge] for edge, flips in paths if flips is not None), None
            )
            if shift is not None or length > _LONGEST_RING:
                settle(group, shift or 0)
            else:
                left.append(group)
        waiting, length = left, 2 if len(left) < len(waiting) else length + 1
    return labels


def _tied_groups(
    atoms: Atoms, of_atoms: sparse.csr_array, is_blank: np.ndarray
) -> tuple[list[list[int]], list[int]]:
    """Return the groups of tied edges, and each edge's observables relative to its group.

    The first group's are known. If two atoms disagree, they form a logical error, and the likelier
    one is kept.
    """
    ground = len(is_blank)
    nodes = np.where(is_blank, ground, np.arange(ground)).tolist()
    members = {edge: [edge] for edge in (ground, *np.flatnonzero(~is_blank).tolist())}
    members[ground] += np.flatnonzero(is_blank).tolist()
    home = [*nodes, ground]
    offsets = [0] * (ground + 1)
    for edges, flips in zip(of_atoms.tolil().rows, atoms.observables, strict=False):
        a, b = [*(edge for edge in edges if not is_blank[edge]), ground, ground][:2]
        small, large = sorted((home[a], home[b]), key=lambda k: (k == ground, len(members[k])))
        if small != large:
            shift = offsets[a] ^ offsets[b] ^ flips
            for edge in members[small]:
                home[edge] = large
                offsets[edge] = offsets[edge] ^ shift
            members[large] += members.pop(small)
    return [members.pop(ground)[1:], *members.values()], offsets


def _path(links: Links, ends: list[int], length: int) -> int | None:
    """Return the observables on a shortest path of at most `length` edges, if there is one."""
    start, goal = ends
    near_goal = dict(reversed(links[goal])) | {goal: 0}
    seen = front = {start: 0}
    for step in range(length):
        for node in front.keys() & near_goal.keys():
            return front[node] ^ near_goal[node]
        if step < length - 1:
            front = {v: f ^ more for u, f in front.items() for v, more in links[u] if v not in seen}
            seen = seen | front
    return None
