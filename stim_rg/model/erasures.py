"""Heralds of erasure that a model declares as detectors.

Without the herald itself, the errors of such a detector form a group: the sum of any two is another
one. Given the herald's value, they can therefore be replaced by independent errors on the other
detectors. That holds for any detector with this structure, so none is misread.
"""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from stim_rg.model.heralds import Heralds
from stim_rg.model.rates import probability_of, rate_of
from stim_rg.model.sets import fingerprints
from stim_rg.model.tokens import Tokens
from stim_rg.tuning.model import NEARLY_HALF

_LARGEST_RANK = 8
"""A herald can announce all Pauli errors on half as many qubits."""
_LEAST_BIAS = 1e-3
"""A smaller bias stands for a parity that is wholly random."""
_MOST_ACCIDENTAL_ERRORS = 12
"""The corners of a code can have so many errors in such groups, which are not worth the time."""


class _Groups(NamedTuple):
    """Heralds with equally many errors, in such an order that errors add as their places do."""

    detectors: np.ndarray
    errors: np.ndarray
    """This is [herald, place]. Place 0 has the error of the herald alone, or -1 if none exists."""


def split_off_erasures(tokens: Tokens, varied: np.ndarray) -> tuple[Tokens, Heralds | None]:
    """Return the errors without their heralds of erasure, and those heralds, if there are any.

    A detector stays as it is if any of its errors is among the `varied` ones.
    """
    p = tokens.probability
    targets = tokens.rows()[0]
    _, firsts, same = np.unique(fingerprints(targets), return_index=True, return_inverse=True)
    rates = np.zeros(len(p) + 1)
    rates[firsts] = np.bincount(same, rate_of(p.clip(max=0.5)))
    all_groups = _find_groups(targets, np.flatnonzero(rates), len(tokens.coordinates))

    is_barred = np.append(p >= NEARLY_HALF, False)
    is_barred[firsts[same[varied]]] = True
    members = np.concatenate([np.zeros(0, int), *(each.errors.ravel() for each in all_groups)])
    is_barred[:-1] |= np.bincount(members[members >= 0], minlength=len(p)) > 1
    is_barred[:-1] |= rates[:-1] >= rate_of(np.array(NEARLY_HALF))
    all_groups = [
        _Groups(each.detectors[is_free], each.errors[is_free])
        for each in all_groups
        if (is_free := ~is_barred[each.errors].any(axis=1)).any()
    ]
    if sum(each.errors.size for each in all_groups) <= _MOST_ACCIDENTAL_ERRORS:
        return tokens, None

    sizes = np.append(np.diff(targets[:, : len(tokens.coordinates)].indptr) - 1, 0)
    parts = [_conditioned(each, rates, sizes) for each in all_groups]
    errors, herald_of, if_fired, if_silent, mean = map(np.concatenate, zip(*parts, strict=True))
    varies = if_fired != if_silent
    detectors = np.sort(np.concatenate([each.detectors for each in all_groups]))
    planned = np.where(np.diff(targets[:, detectors].indptr) > 0, 0, p)
    planned[errors] = mean
    heralds = Heralds(
        detectors=detectors,
        errors=errors[varies],
        herald_of=herald_of[varies],
        probability=if_fired[varies],
        silent_probability=if_silent[varies],
        are_leakage=False,
    )
    return dataclasses.replace(tokens.without_targets(detectors), probability=planned), heralds


def _find_groups(targets: sparse.csr_array, distinct: np.ndarray, count: int) -> list[_Groups]:
    """Find the detectors whose errors, among the `distinct` ones, form a group without them."""
    words = fingerprints(sparse.eye_array(targets.shape[1], format="csr"))
    prints = fingerprints(targets)
    by_detector = targets[distinct][:, :count].T.tocsr()
    degrees = np.diff(by_detector.indptr)
    found = []
    for size in 2 ** np.arange(1, _LARGEST_RANK + 1):
        # Three errors or more also make a group if the herald never fires alone.
        for missing in (0, 1) if size > 2 else (0,):
            detectors = np.flatnonzero(degrees == size - missing)
            if not len(detectors):
                continue
            places = by_detector.indptr[detectors, None] + np.arange(size - missing)
            errors = distinct[by_detector.indices[places]]
            rests = np.pad(prints[errors] ^ words[detectors, None], [(0, 0), (missing, 0)])
            errors = np.pad(errors, [(0, 0), (missing, 0)], constant_values=-1)
            order = np.argsort(rests, axis=1)
            is_group = _is_linear(np.take_along_axis(rests, order, axis=1))
            errors = np.take_along_axis(errors, order, axis=1)
            found.append(_Groups(detectors[is_group], errors[is_group]))
    return [each for each in found if len(each.detectors)]


def _is_linear(words: np.ndarray) -> np.ndarray:
    """Return whether each row's words add as their places do, as those of a sorted group do."""
    places = np.arange(words.shape[1])
    is_linear = np.ones(len(words), bool)
    for bit in 2 ** np.arange(len(places).bit_length() - 1):
        is_linear &= (words[:, places ^ bit] == words ^ words[:, bit, None]).all(axis=1)
    return is_linear


def _conditioned(groups: _Groups, rates: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the errors other than the heralds alone, their heralds, and their probabilities.

    These are given that the herald fires, given that it does not, and on average.
    """
    signs = linalg.hadamard(groups.errors.shape[1])
    own = rates[groups.errors]
    total = own.sum(axis=1, keepdims=True)
    # Each parity of the group has these mean values, with an odd and an even number of faults.
    signed = own @ signs
    fired = _independent_errors(np.sinh(signed) / np.sinh(total), signs)
    silent = _independent_errors(np.cosh(signed) / np.cosh(total), signs)
    # In a model, two faults can cancel their herald, so each error must stay possible.
    silent = np.maximum(silent, own[:, :1] * own / 2)
    fired = np.maximum(fired, own * total / 2)

    is_redundant = _is_redundant(fired >= NEARLY_HALF, sizes[groups.errors].clip(min=0))
    fired[is_redundant] = silent[is_redundant]
    share = probability_of(total)
    mean = share * fired + (1 - share) * silent
    heralds = np.broadcast_to(groups.detectors[:, None], own.shape)
    return tuple(each[:, 1:].ravel() for each in (groups.errors, heralds, fired, silent, mean))


def _independent_errors(biases: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return the probabilities of independent errors that give the parities these mean values."""
    logs = np.log(biases.clip(min=_LEAST_BIAS))
    probabilities = probability_of((logs @ signs / len(signs)).clip(min=0))
    # An error is wholly random if all parities that it flips are.
    is_random = (biases > _LEAST_BIAS) @ (signs < 0).astype(int) == 0
    return np.where(is_random, 0.5, probabilities)


def _is_redundant(is_random: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return whether each error consists of two smaller ones that are wholly random.

    To raise its probability, as for the Y of an erased qubit, would only mislead BP.
    """
    places = np.arange(sizes.shape[1])
    is_part = is_random & (sizes > 0)
    is_redundant = np.zeros_like(is_random)
    for first in places[1:]:
        second = places ^ first
        adds_up = sizes[:, first, None] + sizes[:, second] == sizes
        is_redundant |= is_part[:, first, None] & is_part[:, second] & adds_up
    return is_redundant
