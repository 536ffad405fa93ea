"""BP that has settled on one class: that of union-find's explanation, or the nearest other.

The RG takes edges as independent, though two can favour each other by way of another sector. BP
counts that twice along the explanation that it has settled on, and not at all along any other. The
mean of the log odds from both classes counts it once.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from stim_rg.bp.base import PlainBP
from stim_rg.bp.errors import IMPARTIAL, ONE_EXCHANGE, ErrorBP
from stim_rg.methods.union_find.plan import UnionFindPlan
from stim_rg.runtime.workspace import Workspace


@dataclass(frozen=True, eq=False)
class ClassBP:
    first: PlainBP
    """What union-find reads."""
    union_finds: list[UnionFindPlan]
    bp: ErrorBP
    is_half: bool
    """True for union-find's own class, whose result is biased until the other's is averaged in."""

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        """Fill `work.beliefs` for one block."""
        self.first.prepare(charges, work)
        flips = []
        for plan in self.union_finds:
            explain = plan.explain if self.is_half else plan.explain_otherwise
            flips.append(explain(charges, work).copy())
        edges = np.concatenate([plan.sector.edges for plan in self.union_finds])
        self.bp.propagate_near(edges, np.concatenate(flips), charges, work)


def class_pairs(
    count: int, plain: PlainBP, bp: ErrorBP, union_finds: list[UnionFindPlan]
) -> list[ClassBP]:
    """So many pairs of BP in both classes. For variety, each starts after another plain BP."""
    firsts = [PlainBP(bp, bp.taking_turns(turns)) for turns in (IMPARTIAL, ONE_EXCHANGE)]
    return [
        ClassBP(first, union_finds, bp, is_half)
        for first in itertools.islice(itertools.cycle([*firsts, plain]), count)
        for is_half in (True, False)
    ]
