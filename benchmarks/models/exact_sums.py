"""The exact complementary gap of a narrow model with one observable, by a dense sweep."""

from __future__ import annotations

import numba
import numpy as np
import stim

from stim_rg.methods.beam_search.order import detector_ranks
from stim_rg.model.bases import split_into_bases
from stim_rg.model.mechanisms import read_errors
from stim_rg.model.observed import components_near_observables


def one_basis_model(dem: stim.DetectorErrorModel) -> stim.DetectorErrorModel:
    """Return the model of just the basis that flips the observable, with its coordinates."""
    errors = read_errors(dem).mechanisms
    bases = split_into_bases(errors[errors.sizes > 0])
    errors = bases.components[components_near_observables(bases)]
    used = np.unique(errors.detectors.indices)
    places = dem.get_detector_coordinates()
    model = stim.DetectorErrorModel()
    for row, p in enumerate(errors.probability):
        detectors = np.searchsorted(used, errors.detectors_of(row))
        targets = [stim.target_relative_detector_id(k) for k in detectors]
        model.append(
            "error", p, targets + [stim.target_logical_observable_id(0)] * errors.observables[row]
        )
    for number, detector in enumerate(used):
        model.append("detector", places[detector], [stim.target_relative_detector_id(number)])
    return model


def exact_gaps(dem: stim.DetectorErrorModel, shots: np.ndarray) -> np.ndarray:
    """Return the log odds that the observable has not flipped, in decibels.

    A state has a bit for the observable, and one for each detector that some errors have reached
    and others have yet to. The time is exponential in the number of such detectors.
    """
    errors = read_errors(dem).mechanisms
    ranks = detector_ranks(errors.detectors)
    order = sorted(range(len(errors)), key=lambda row: sorted(ranks[errors.detectors_of(row)]))
    last_error = {k: step for step, row in enumerate(order) for k in errors.detectors_of(row)}
    bits: dict[int, int] = {}
    free = set(range(1, 25))
    masks = []
    closings = []
    for step, row in enumerate(order):
        detectors = errors.detectors_of(row)
        for detector in detectors:
            if detector not in bits:
                bits[detector] = min(free)
                free.remove(bits[detector])
        masks.append(errors.observables[row] | sum(1 << bits[k] for k in detectors))
        closing = [k for k in detectors if last_error[k] == step]
        closings += [(step, bits[k], k) for k in closing]
        free |= {bits[k] for k in closing}
    odds = (errors.probability / (1 - errors.probability))[order]
    tables = np.array(masks), odds, np.array(closings), max(bits.values()) + 1
    weights = np.array([_class_weights(*tables, shot.astype(np.int64)) for shot in shots])
    return 10 * np.log10(weights[:, 0] / weights[:, 1])


@numba.njit
def _class_weights(
    masks: np.ndarray, odds: np.ndarray, closings: np.ndarray, width: int, shot: np.ndarray
) -> tuple[float, float]:
    weights = np.zeros(1 << width)
    weights[0] = 1
    closed = 0
    for step, mask in enumerate(masks):
        for state in range(len(weights)):
            other = state ^ mask
            if state < other:
                without, having = weights[state], weights[other]
                weights[state] = without + odds[step] * having
                weights[other] = having + odds[step] * without
        while closed < len(closings) and closings[closed, 0] == step:
            bit = 1 << closings[closed, 1]
            for state in range(len(weights)):
                if not state & bit:
                    weights[state] = weights[state | bit * shot[closings[closed, 2]]]
                    weights[state | bit] = 0
            closed += 1
    return weights[0], weights[1]
