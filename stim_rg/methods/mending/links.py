"""How a model's error components combine into whole errors."""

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
    """The whole errors of each error component. One without a second component comes first."""

    starts: np.ndarray
    others: np.ndarray
    """Each error has its component in the other basis here, or `NONE`."""
    errors: np.ndarray
    rows: np.ndarray
    """Each error has the row of its log odds here, among the shot's distinct weights."""
    second_side: int
    """This is the number of the first component of the second basis."""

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
    """Return what BP finds that a component's detectors add to the log odds of its errors."""
    cost = entries(parts.costs)[part]
    return entries(parts.beliefs)[part] + cost if cost < NEVER else np.float32(-NEVER)


@kernel
def join_parts(
    links: Links, parts: Reference, is_left: np.ndarray, table: Table, wholes: Reference
) -> None:
    """Turn a correction of components into whole errors, and join two wherever that is likelier.

    `is_left` must start as `parts.is_on`. A component that no error can supply leaves residual
    events.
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
