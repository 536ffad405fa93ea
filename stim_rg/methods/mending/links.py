"""How a model's parts make its whole errors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.compiler.compilers import bundle
from stim_rg.compiler.jit import entries, inlined, kernel
from stim_rg.methods.mending.reference import NEVER, Reference, Table, toggle
from stim_rg.model.sides import Sides
from stim_rg.simd.tables import offsets

NONE = -1


@bundle
class Links(NamedTuple):
    """For each part, its whole errors. Any without another part comes first."""

    starts: np.ndarray
    others: np.ndarray
    """Each error's part on the other side, or `NONE`."""
    errors: np.ndarray
    rows: np.ndarray
    """Of its log odds, among the shot's distinct *weights*."""
    second_side: int
    """The first part of that side."""

    @staticmethod
    def of(sides: Sides, rows: np.ndarray) -> Links:
        error, side = np.nonzero(sides.parts_of >= 0)
        part = sides.parts_of[error, side]
        other = sides.parts_of[error, 1 - side]
        order = np.lexsort([other, part])
        return Links(
            starts=offsets(part, len(sides.parts)),
            others=other[order].astype(np.int32),
            errors=error[order].astype(np.int32),
            rows=rows[error[order]].astype(np.int32),
            second_side=int(sides.parts_of[:, 0].max() + 1),
        )


@inlined
def support_of(parts: Reference, part: int) -> np.float32:
    """What BP says that the part's detectors add to the log odds of each of its errors."""
    cost = entries(parts.costs)[part]
    return entries(parts.beliefs)[part] + cost if cost < NEVER else np.float32(-NEVER)


@kernel
def join_parts(
    links: Links, parts: Reference, is_left: np.ndarray, table: Table, wholes: Reference
) -> None:
    """Toggle errors in `wholes` for the parts that happened, joining two where that is likelier.

    `is_left` starts as `parts.is_on`. A part that no error can make in this way leaves ghosts.
    """
    for part in range(len(is_left)):
        if not is_left[part]:
            continue
        best = NONE
        least = np.inf
        for link in range(links.starts[part], links.starts[part + 1]):
            other = links.others[link]
            cost = np.float64(wholes.costs[links.errors[link]])
            if cost >= NEVER or (other != NONE and not is_left[other]):
                continue
            if other != NONE:
                cost -= _cost_alone(links, wholes, other)
            if cost < least:
                best = link
                least = cost
        if best != NONE:
            toggle(table, wholes, links.errors[best])
            is_left[part] = 0
            if links.others[best] != NONE:
                is_left[links.others[best]] = 0


@inlined
def _cost_alone(links: Links, wholes: Reference, part: int) -> float:
    first = links.starts[part]
    return wholes.costs[links.errors[first]] if links.others[first] == NONE else NEVER
