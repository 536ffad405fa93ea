"""A model's errors and coordinates as flat arrays."""

from __future__ import annotations

import dataclasses
import re
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from stim_rg.model.limits import check_model_size
from stim_rg.model.sets import parity_matrix

_INSTRUCTIONS_PER_CHUNK = 100_000
_MAX_COORDINATES = 6
# Stim's Python objects cost microseconds for each target. Its canonical text becomes a stream of
# numbers instead, with these markers. Observable k becomes -10 - k.
_ERROR = -1
_SEPARATOR = -2
_OTHER_LINES = re.compile(r"\n[^e].*")
_DETECTOR_LINES = re.compile(r"\ndetector(?:\((.*)\))? D(\d+)")
_ERROR_TAG = re.compile(r"^error(?:\[(.*?)\])?\(", re.M)
_OBSERVABLE = re.compile(r"L(\d+)")


@dataclass(frozen=True)
class Tokens:
    probability: np.ndarray
    """Each `error` instruction has its probability here."""
    error_of: np.ndarray
    """Each component, which is what `^` separates, has the error here that it belongs to."""
    component: np.ndarray
    """Each target has the component here that it belongs to."""
    target: np.ndarray
    """Detector k is k, and observable k is `num_detectors + k`."""
    coordinates: np.ndarray
    """Each detector has a row here, with NaN where the model gives no value."""
    observables: int

    def rows(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the targets of each error, and those of each component, as sparse rows."""
        width = len(self.coordinates) + self.observables
        error = self.error_of[self.component]
        return (
            parity_matrix(error, self.target, len(self.probability), width),
            parity_matrix(self.component, self.target, len(self.error_of), width),
        )

    def only(self, is_kept: np.ndarray) -> Tokens:
        """Return the tokens of the errors that `is_kept` marks."""
        has_component = is_kept[self.error_of]
        has_target = has_component[self.component]
        return dataclasses.replace(
            self,
            probability=self.probability[is_kept],
            error_of=(np.cumsum(is_kept) - 1)[self.error_of[has_component]],
            component=(np.cumsum(has_component, dtype=np.int32) - 1)[self.component[has_target]],
            target=self.target[has_target],
        )

    def without_targets(self, targets: np.ndarray) -> Tokens:
        """Return the tokens with these targets deleted, and with them any component left empty."""
        stays = ~np.isin(self.target, targets)
        is_kept = np.bincount(self.component[stays], minlength=len(self.error_of)) > 0
        return dataclasses.replace(
            self,
            error_of=self.error_of[is_kept],
            component=(np.cumsum(is_kept, dtype=np.int32) - 1)[self.component[stays]],
            target=self.target[stays],
        )

    def with_first_detectors(self, count: int) -> Tokens:
        """Return the tokens of the same errors, as seen by only the first so many detectors."""
        total = len(self.coordinates)
        rest = self.without_targets(np.arange(count, total))
        target = np.where(rest.target < total, rest.target, rest.target - (total - count))
        return dataclasses.replace(rest, target=target, coordinates=self.coordinates[:count])

    def extended(self, targets: sparse.csr_array, probability: np.ndarray) -> Tokens:
        """Return the tokens with further errors, which have these rows of targets and no `^`."""
        entries = targets.tocoo()
        numbers = len(self.probability) + np.arange(len(probability))
        return dataclasses.replace(
            self,
            probability=np.append(self.probability, probability),
            error_of=np.append(self.error_of, numbers),
            component=np.append(self.component, len(self.error_of) + entries.row),
            target=np.append(self.target, entries.col),
        )

    def apart(self) -> Tokens:
        """Return tokens in which each component is an error, as matching reads a model."""
        own = np.arange(len(self.error_of))
        return dataclasses.replace(self, probability=self.probability[self.error_of], error_of=own)


def read_tokens(dem: stim.DetectorErrorModel, *, has_loops: bool = True) -> Tokens:
    """Read the model. A caller who knows that it has no loops spares a pass over it."""
    check_model_size(dem, has_loops=has_loops)
    flat = dem.without_tags().flattened()
    coordinates = np.full((dem.num_detectors, _MAX_COORDINATES), np.nan)
    chunks = [np.zeros(0)]
    is_declared = bytearray(dem.num_detectors)
    for start in range(0, len(flat), _INSTRUCTIONS_PER_CHUNK):
        text = f"\n{flat[start : start + _INSTRUCTIONS_PER_CHUNK]}"
        for values, detector in _DETECTOR_LINES.findall(text):
            # As in Stim, the first declaration holds.
            if values and not is_declared[int(detector)]:
                row = [float(value) for value in values.split(",")[:_MAX_COORDINATES]]
                coordinates[int(detector), : len(row)] = row
            is_declared[int(detector)] = True
        chunks.append(_number_stream(_OTHER_LINES.sub("", text)))
    stream = np.concatenate(chunks)

    is_error = stream == _ERROR
    is_probability = np.roll(is_error, 1)
    opens_component = is_error | (stream == _SEPARATOR)
    is_target = ~(opens_component | is_probability)
    targets = stream[is_target].astype(np.int64)
    if targets.max(initial=-1) >= dem.num_detectors:
        raise ValueError("The model is too large: its detector numbers pass the limit of 2**64.")
    return Tokens(
        probability=stream[is_probability],
        error_of=np.cumsum(is_error[opens_component]) - 1,
        component=np.cumsum(opens_component, dtype=np.int32)[is_target] - 1,
        target=np.where(targets >= 0, targets, dem.num_detectors - 10 - targets).astype(np.int32),
        coordinates=coordinates,
        observables=dem.num_observables,
    )


def read_tags(dem: stim.DetectorErrorModel) -> list[str]:
    """Return the tag of each error of the flattened model."""
    written = _ERROR_TAG.findall(str(dem.flattened()))
    # Stim's objects are slow, so it only reads the distinct tags that have escapes.
    read = {text: _unescaped(text) for text in set(written)}
    return [read[text] for text in written]


def _unescaped(tag: str) -> str:
    return stim.DemInstruction(f"error[{tag}](0)").tag if "\\" in tag else tag


def _number_stream(errors: str) -> np.ndarray:
    errors = errors.replace("error(", f"{_ERROR} ").replace("^", str(_SEPARATOR))
    errors = _OBSERVABLE.sub(lambda match: str(-10 - int(match[1])), errors)
    return np.fromstring(errors.replace(")", "").replace("D", ""), sep=" ")
