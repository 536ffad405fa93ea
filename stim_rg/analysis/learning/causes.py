"""A model's errors, grouped by their detectors, which is all that shots can tell apart.

A *cause* consists of all errors with the same detectors. It happens a Poisson number of times.
"""

from __future__ import annotations

import re

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.gauge import NEARLY_HALF, gauge_of
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import NO_ERRORS, Mechanisms, merge
from stim_rg.model.rates import probability_of, rate_of
from stim_rg.model.sets import fingerprints, modulo_two
from stim_rg.model.tokens import read_tokens

HIGHEST_RATE = 1.15
"""This is the rate of p = 0.45. A likelier error would be read as a gauge."""
_PROBABILITY = re.compile(r"^(error(?:\[.*?\])?)\([^)]*\)", re.M)


class Causes:
    def __init__(self, dem: stim.DetectorErrorModel, postselected: np.ndarray = NO_ERRORS) -> None:
        """Group the errors. Those that flip a `postselected` detector belong to no cause."""
        tokens = read_tokens(dem)
        if split_off_heralds(tokens)[1]:
            raise ValueError(
                "The model's errors wait for leakage heralds, so it does not say how often they "
                "happen, and their rates cannot be learnt. Pass the model without its heralds."
            )
        self._dem = dem
        self.coordinates = tokens.coordinates
        self.num_detectors = count = dem.num_detectors
        self.error_probability = tokens.probability
        errors, _ = tokens.rows()
        self.error_targets = errors
        self._fixed = (
            np.bincount(errors[tokens.probability > 0.5].indices, minlength=count)[:count] % 2
        )

        p = np.minimum(tokens.probability, 1 - tokens.probability)
        self._is_gauge = p >= NEARLY_HALF
        gauge = gauge_of(errors[self._is_gauge], count)
        self._merging = gauge.substitution[:count, :count] if gauge else None
        seen = (gauge.fixed(errors) if gauge else errors)[:, :count]
        self.is_discarded = np.diff(errors[:, postselected].indptr) > 0
        """The kept shots hardly contain these errors, and so say nothing of their rates."""
        merged, self.cause_of = merge(seen, p * ~self.is_discarded, count)
        """Each error has its cause here, or -1 if the shots cannot show it."""
        self.detectors = merged.detectors
        self.start_rates = np.minimum(rate_of(merged.probability), HIGHEST_RATE)

    def __len__(self) -> int:
        return len(self.start_rates)

    def as_mechanisms(self, rates: np.ndarray) -> Mechanisms:
        no_flips = np.zeros(len(self), object)
        return Mechanisms(probability_of(rates), self.detectors, no_flips, np.arange(len(self)))

    def causes_of(self, targets: sparse.csr_array) -> np.ndarray:
        """Return the cause of each row of targets, or -1 if it has none."""
        seen = targets[:, : self.num_detectors]
        if self._merging is not None:
            seen = modulo_two(seen @ self._merging)
        numbers = {word: k for k, word in enumerate(fingerprints(self.detectors).tolist())}
        return np.array([numbers.get(word, -1) for word in fingerprints(seen).tolist()], int)

    def events(self, packed: np.ndarray) -> np.ndarray:
        """Return bit-packed shots without their certain flips, and with gauge detectors merged."""
        packed = packed ^ np.packbits(self._fixed, bitorder="little")
        if self._merging is None:
            return packed
        fired = np.unpackbits(packed, axis=1, count=self.num_detectors, bitorder="little")
        merged = modulo_two(sparse.csr_array(fired) @ self._merging).toarray()
        return np.packbits(merged, axis=1, bitorder="little")

    def error_probabilities(self, factors: np.ndarray) -> np.ndarray:
        """Return each error's probability, if each cause's rate is multiplied by its factor."""
        start = self.error_probability
        factor = np.append(factors, 1)[self.cause_of]
        is_changed = (factor != 1) & ~self._is_gauge
        p = probability_of(rate_of(np.minimum(start, 1 - start)) * factor)
        return np.where(is_changed, np.where(start > 0.5, 1 - p, p), start)

    def model_with(self, factors: np.ndarray) -> stim.DetectorErrorModel:
        """Return the flattened model, with each cause's rate multiplied by its factor."""
        values = iter(self.error_probabilities(factors).tolist())
        text = _PROBABILITY.sub(
            lambda found: f"{found[1]}({next(values)!r})", str(self._dem.flattened())
        )
        return stim.DetectorErrorModel(text)
