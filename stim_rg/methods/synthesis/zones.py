"""The *zone* of a leg, which is the uncertain part of a shot, as a Tanner graph for BP.

Outside the zone, the correction is held fixed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.synthesis.correction import Correction, Table
from stim_rg.tuning import synthesis as tuning


@bundle
class Zone(NamedTuple):
    errors: np.ndarray
    detectors: np.ndarray
    """These are all detectors of the zone's errors."""
    starts: np.ndarray
    members: np.ndarray
    """This lists the zone's errors at each of its detectors."""
    parities: np.ndarray
    """The errors at each detector must add up to this parity."""
    error_marks: np.ndarray
    detector_marks: np.ndarray
    """Each error and each detector has the number of the last zone here that contained it."""
    places: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(table: Table) -> Zone:
        errors = len(table.splits)
        detectors = table.detector_count
        return Zone(
            errors=np.zeros(errors + 1, np.int32),
            detectors=np.zeros(detectors + 1, np.int32),
            starts=np.zeros(detectors + 2, np.int32),
            members=np.zeros(len(table.targets), np.int32),
            parities=np.zeros(detectors, np.uint8),
            error_marks=np.zeros(errors, np.int64),
            detector_marks=np.zeros(detectors, np.int64),
            places=np.zeros(detectors, np.int32),
            counts=np.zeros(1, integer_record("number errors detectors", np.int64)),
        )


@helper
def build_zone(table: Table, correction: Correction, seeds: int, least: float, zone: Zone) -> None:
    """Build the zone from the errors near the first `seeds` of `zone.detectors`.

    An error counts if it is in the correction, or if its belief is above `least`.
    """
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    incident_starts = entries(table.incident_starts)
    incident = entries(table.incident)
    is_on = entries(correction.is_on)
    beliefs = entries(correction.beliefs)
    errors = entries(zone.errors)
    error_marks = entries(zone.error_marks)
    detectors = entries(zone.detectors)
    detector_marks = entries(zone.detector_marks)
    counts = zone.counts[0]
    bound = np.float32(least)
    number = counts.number = counts.number + 1
    for k in range(seeds):
        detector_marks[detectors[k]] = number
    error_count = 0
    detector_count = seeds
    expanded = 0
    for _ in range(tuning.ZONE_HOPS):
        first_new = error_count
        for place in range(expanded, detector_count):
            detector = detectors[place]
            for k in range(incident_starts[detector], incident_starts[detector + 1]):
                error = incident[k]
                is_candidate = (beliefs[error] > bound) | (is_on[error] != 0)
                errors[error_count] = error
                error_count += is_candidate & (error_marks[error] != number)
                error_marks[error] = number
        expanded = detector_count
        for place in range(first_new, error_count):
            for k in range(starts[errors[place]], splits[errors[place]]):
                detectors[detector_count] = targets[k]
                detector_count += detector_marks[targets[k]] != number
                detector_marks[targets[k]] = number
    # In the model's order, a sweep stays in the cache however large the zone is.
    detector_count = 0
    for detector in range(table.detector_count):
        detectors[detector_count] = detector
        detector_count += detector_marks[detector] == number
    counts.errors = error_count
    counts.detectors = detector_count
    _list_members(table, correction, zone)


@inlined
def _list_members(table: Table, correction: Correction, zone: Zone) -> None:
    """List the zone's errors at each detector, by a counting sort."""
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    places = entries(zone.places)
    parities = entries(zone.parities)
    counts = zone.counts[0]
    member_starts = entries(zone.starts)
    members = entries(zone.members)
    member_starts[0] = member_starts[1] = 0
    for place in range(counts.detectors):
        detector = entries(zone.detectors)[place]
        places[detector] = place
        parities[place] = entries(correction.is_odd)[detector]
        member_starts[place + 2] = 0
    for error in zone.errors[: counts.errors]:
        for k in range(starts[error], splits[error]):
            member_starts[places[targets[k]] + 2] += 1
            parities[places[targets[k]]] ^= entries(correction.is_on)[error]
    for place in range(counts.detectors):
        member_starts[place + 2] += member_starts[place + 1]
    for error in zone.errors[: counts.errors]:
        for k in range(starts[error], splits[error]):
            after = places[targets[k]] + 1
            members[member_starts[after]] = error
            member_starts[after] += 1
