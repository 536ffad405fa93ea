"""The ways in which BP can prepare a block for a layout."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from stim_rg.beliefs.errors import ErrorBeliefPlan
from stim_rg.beliefs.priors import Beliefs
from stim_rg.growth.plan import GrowthPlan
from stim_rg.simd.workspace import Workspace


class View(Protocol):
    @property
    def is_half(self) -> bool:
        """Whether it is biased until the next view is averaged in."""

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        """Fill `work.beliefs`."""


@dataclass(frozen=True, eq=False)
class PlainView:
    beliefs: Beliefs
    schedule: list[np.ndarray]
    is_half = False

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        self.beliefs.propagate(self.schedule, charges, work)


@dataclass(frozen=True, eq=False)
class ClassView:
    """BP that has settled on one class: that of growth's explanation, or the nearest other.

    The RG takes wires as independent, though two can favour each other by way of another sector.
    BP counts that twice along the explanation that it has settled on, and not at all along any
    other. The mean of the log odds from both classes counts it once.
    """

    first: PlainView
    growths: list[GrowthPlan]
    beliefs: ErrorBeliefPlan
    is_half: bool
    """True for growth's own class."""

    def prepare(self, charges: np.ndarray, work: Workspace) -> None:
        self.first.prepare(charges, work)
        flips = [
            (plan.explain if self.is_half else plan.explain_otherwise)(charges, work).copy()
            for plan in self.growths
        ]
        wires = np.concatenate([plan.sector.wires for plan in self.growths])
        self.beliefs.propagate_near(wires, np.concatenate(flips), charges, work)
