"""A route: the methods that a model's shots go through, with their settings."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

from stim_rg.methods.trellis.stage import Duties
from stim_rg.tuning.beam_search import Ladder
from stim_rg.tuning.mending import MendingEfforts


class BPKind(enum.Enum):
    ON_EDGES = enum.auto()
    ON_ERRORS = enum.auto()
    OF_COLOUR_CODE = enum.auto()


class BeforeGrids(enum.Enum):
    """Which BP runs before the grids of the tensor RG."""

    PLAIN = enum.auto()
    ONE_EXCHANGE = enum.auto()
    """On the errors, with one exchange between X and Z. The best for a single grid at low noise."""
    BOTH_CLASSES = enum.auto()
    """Plain before the first grid or two, and then in pairs, in each of the two nearest classes."""


@dataclass(frozen=True, kw_only=True)
class PapersCells:
    axes_per_cell: int
    is_planar: bool
    """Whether X and Z share the 2D cell, where Y errors join them."""
    uses_bp: bool
    axis_order: str | None


@dataclass(frozen=True, kw_only=True)
class TensorRG:
    grids: int
    enough_evidence: float = math.inf
    """The log odds after which a shot gets no further grid."""
    before_grids: BeforeGrids = BeforeGrids.PLAIN
    sums_near_ties: bool = False
    searched_doubt: float | None = None
    """If the RG leaves more, a beam search takes the shot."""


@dataclass(frozen=True, kw_only=True)
class Route:
    """In the order of the stages. Tables for tiny pieces, and checks of parity, need no choice."""

    recall: bool = False
    matching: bool = False
    matching_relief: bool = False
    """Whether noise narrows matching's margin."""
    trellis: Duties | None = None
    beam_search: Ladder | None = None
    graph_bp: BPKind | None = None
    """For union-find and the RG."""
    sweeps: int = 0
    union_find: bool = False
    mends_ties: bool = False
    """Whether union-find's near ties are weighed again by mending."""
    rg: PapersCells | TensorRG | None = None
    mending: MendingEfforts | None = None
