"""Carrying what was learnt over to another experiment of the same device, such as a longer one."""

from __future__ import annotations

import numpy as np

from stim_rg.analysis.learning.causes import Causes
from stim_rg.analysis.learning.pooling import Level, levels_of
from stim_rg.analysis.learning.rounds import find_rounds

_SHAPES = 2
"""The groups of this level are one error's copies in all rounds."""


class Transfer:
    def __init__(self, source_levels: list[Level], target: Causes) -> None:
        """Match the target's errors to the source's.

        Raise a ValueError if most of them have no copy there.
        """
        rounds = find_rounds(target.coordinates)
        self.target = target
        self._source_levels = source_levels
        self._levels = levels_of(target.detectors, rounds, shares_rounds=True)
        shapes = self._levels[_SHAPES]
        is_known = np.isin(shapes.names, source_levels[_SHAPES].names)[shapes.group_of]
        self.unknown = int(np.count_nonzero(~is_known))
        """So many of the target's causes have no copy."""
        if not rounds.is_known or 2 * self.unknown > len(target):
            raise ValueError(
                "The model to apply the rates to is not the same device's: most of its errors "
                "have no copy in the model of the shots. Both need detector coordinates that give "
                "each place the same values in every round."
            )

    def factors(self, source_factors: list[np.ndarray]) -> np.ndarray:
        """Return a factor for each of the target's causes.

        A group that the source lacks counts as 1.
        """
        product = np.ones(len(self.target))
        for own, source, factors in zip(
            self._levels, self._source_levels, source_factors, strict=False
        ):
            places = np.searchsorted(source.names, own.names).clip(max=len(source.names) - 1)
            product *= np.where(source.names[places] == own.names, factors[places], 1)[own.group_of]
        return product
