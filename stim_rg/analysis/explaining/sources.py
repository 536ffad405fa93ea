"""Where a model's errors come from: a circuit's noise instructions, or tags and detectors."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import stim
from scipy import sparse

from stim_rg.analysis.estimation.faults import fault_rates
from stim_rg.model.channels import Location, Outcomes, outcomes_of
from stim_rg.model.sets import fingerprints, mixed
from stim_rg.model.tokens import read_tags

_WEAKER = 1e-4
"""All noise is turned down by this share, to see how each error's rate follows."""


@dataclass(frozen=True)
class Grouping:
    keys: list[Hashable]
    shares: sparse.csr_array
    """Entry [error, key] is d ln(the error's rate) / d ln(the probabilities of the key's noise)."""


def groupings_of(
    dem: stim.DetectorErrorModel, outcomes: Outcomes, circuit: stim.Circuit | None
) -> dict[str, Grouping]:
    """Return each way of grouping the `outcomes`, which are the errors that the estimator draws."""
    targets, _ = outcomes.tokens.rows()
    rates = _rates(outcomes)
    own = sparse.diags_array(_elasticities(rates, _rates(outcomes, 1 - _WEAKER)))
    detectors = targets[:, : dem.num_detectors].tolil().rows
    by_detector = _grouping(own, [row or [None] for row in detectors])
    if circuit is None:
        return {"detector": by_detector, "tag": _grouping(own, [[tag] for tag in read_tags(dem)])}

    locations, shares = _trace(circuit, outcomes)
    return {
        "detector": by_detector,
        "gate": _grouping(shares, [[each.gate] for each in locations]),
        "qubit": _grouping(shares, [each.qubits or [None] for each in locations]),
        "tick": _grouping(shares, [[each.tick] for each in locations]),
        "tag": _grouping(shares, [[each.tag] for each in locations]),
    }


def _grouping(shares: sparse.sparray, keys_of: Sequence[Sequence[Hashable]]) -> Grouping:
    """Split each column of `shares` evenly among its keys, so that the slopes still add up."""
    numbers: dict[Hashable, int] = {}
    columns = [numbers.setdefault(key, len(numbers)) for keys in keys_of for key in keys]
    sizes = np.array([len(keys) for keys in keys_of], int)
    entries = np.repeat(1 / sizes, sizes), np.array(columns, int), np.append(0, np.cumsum(sizes))
    members = sparse.csr_array(entries, shape=(len(keys_of), len(numbers)))
    return Grouping(list(numbers), sparse.csr_array(shares @ members))


def _trace(circuit: stim.Circuit, merged: Outcomes) -> tuple[list[Location], sparse.csr_array]:
    """Return the circuit's locations, and their shares [error, location]."""
    apart = outcomes_of(circuit, merges=False)
    change = _rates(apart) - _rates(outcomes_of(circuit, merges=False, strength=1 - _WEAKER))

    kinds, kind_of = np.unique(np.append(_kinds(merged), _kinds(apart)), return_inverse=True)
    of_errors, of_apart = np.split(kind_of, [len(merged.location)])
    totals = np.bincount(of_errors, _rates(merged), len(kinds))[of_apart]
    values = np.divide(change, _WEAKER * totals, out=np.zeros_like(change), where=totals > 0)
    shape = len(kinds), len(apart.locations)
    return apart.locations, sparse.csr_array((values, (of_apart, apart.location)), shape)[of_errors]


def _kinds(outcomes: Outcomes) -> np.ndarray:
    """Return a hash that independent errors share if they have the same targets."""
    own_location = np.where(outcomes.is_exclusive, outcomes.location, -1)
    return fingerprints(outcomes.tokens.rows()[0]) ^ mixed(own_location)


def _rates(outcomes: Outcomes, strength: float = 1) -> np.ndarray:
    """Return the estimator's rates. An error of 1/2 gets none, since it cannot be scaled."""
    p = strength * outcomes.tokens.probability
    is_saturated = (abs(p - 0.5) <= _WEAKER) & ~outcomes.is_exclusive
    return fault_rates(np.where(is_saturated, 0, p), outcomes.is_exclusive)


def _elasticities(rates: np.ndarray, weaker: np.ndarray) -> np.ndarray:
    return np.divide(rates - weaker, _WEAKER * rates, out=np.zeros_like(rates), where=rates > 0)
