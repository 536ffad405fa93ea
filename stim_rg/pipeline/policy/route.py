"""A route, which lists the methods that a model's shots go through, with their settings."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass

from stim_rg.methods.trellis.stage import Duties
from stim_rg.tuning.beam_search import BeamSchedule
from stim_rg.tuning.synthesis import SynthesisEfforts


class BPKind(enum.Enum):
    ON_EDGES = enum.auto()
    ON_ERRORS = enum.auto()
    OF_COLOUR_CODE = enum.auto()


@dataclass(frozen=True, kw_only=True)
class RGSettings:
    grids: int
    enough_evidence: float = math.inf
    """A shot gets no further grid once the gaps of its grids add up to this, in natural logs."""
    enough_if_noisy: float = math.inf
    """This applies instead to a shot whose own probabilities make it noisy."""
    near_tie_gap: float = 0
    """A shot that ends with a smaller gap is decoded again as a near tie."""


@dataclass(frozen=True, kw_only=True)
class Route:
    """The fields follow the order of the stages.

    The exact stages need no choice, and are absent.
    """

    matching: bool = False
    matching_relief: bool = False
    """Whether matching's margin is narrowed at high noise."""
    first_basis: bool = False
    """Whether a beam search on one basis takes the easy shots of a model with hyperedges."""
    trellis: Duties | None = None
    beam_search: BeamSchedule | None = None
    graph_bp: BPKind | None = None
    """This kind of BP runs before union-find and the RG."""
    sweeps: int = 0
    union_find: bool = False
    rg: RGSettings | None = None
    refines_near_ties: bool = False
    synthesis: SynthesisEfforts | None = None
