"""The terms of the sum over a region, outside which the correction is held fixed.

The terms are whole errors. One that has a component outside the region adds its odds, times BP's
support for that component, to the term of its inner component.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from stim_rg.kernels.compiler.compilers import bundle
from stim_rg.kernels.compiler.jit import entries, helper, inlined, kernel
from stim_rg.kernels.simd.heap import pop, push
from stim_rg.kernels.simd.tables import integer_record
from stim_rg.methods.beam_search.frontier import Candidates
from stim_rg.methods.beam_search.states import LIGHTEST, Errors
from stim_rg.methods.synthesis.correction import Correction, Table, toggle
from stim_rg.methods.synthesis.links import NONE, Links, support_of
from stim_rg.tuning.beam_search import MINOR_PENALTY

MOST_TERMS = 8192
MOST_TARGETS = 16 * MOST_TERMS
"""A region with more terms or targets than these gets no sum."""
_TERM = np.dtype([("component", np.int32), ("other", np.int32), ("weight", "f4"), ("belief", "f4")])
_TICKS = 256
_HEAVIEST_TERM = 3.0
"""A term has at most these log odds, since BP's support from outside can be far too sure."""


@bundle
class Terms(NamedTuple):
    found: np.ndarray
    order: np.ndarray
    """The sum takes the terms in this order."""
    components: np.ndarray
    """These error components have all of their detectors inside the region."""
    component_marks: np.ndarray
    target_marks: np.ndarray
    """Each component and each target has the number of the last region here that contained it."""
    places: np.ndarray
    """Each target has its place among the region's detectors or observables here."""
    observables: np.ndarray
    fired: np.ndarray
    """This is the syndrome of the correction's components inside the region."""
    words: np.ndarray
    """Each detector of the region has a random word here, from which fingerprints are made."""
    alone: np.ndarray
    """Each inner component of the correction has the log odds of its own term here."""
    heap: np.ndarray
    counts: np.ndarray

    @staticmethod
    def allocate(table: Table, size: int) -> Terms:
        components = len(table.splits)
        targets = len(table.incident_starts) - 1
        return Terms(
            found=np.zeros(MOST_TERMS, _TERM),
            order=np.zeros(MOST_TERMS, np.int32),
            components=np.zeros(components, np.int32),
            component_marks=np.zeros(components, np.int64),
            target_marks=np.zeros(targets, np.int64),
            places=np.zeros(targets, np.int32),
            observables=np.zeros(targets - table.detector_count, np.int32),
            fired=np.zeros(size, np.uint8),
            words=np.random.default_rng(0).integers(1, 2**63, size),
            alone=np.zeros(components),
            heap=np.zeros(MOST_TERMS + 1, np.int64),
            counts=np.zeros(1, integer_record("number components terms observables", np.int64)),
        )


def allocate_summands(size: int) -> tuple[Errors, Candidates]:
    """Allocate a sum's tables.

    Residual events flip nothing, since a sum that needs one is dropped.
    """
    starts, flip_starts = np.zeros((2, MOST_TERMS + size + 1), np.int32)
    detectors, flips = np.zeros((2, MOST_TARGETS), np.int32)
    hashes = np.zeros(MOST_TERMS + size, np.int64)
    weights, beliefs = np.zeros((2, MOST_TERMS), np.float32)
    return (
        Errors(starts, detectors, flip_starts, flips, hashes),
        Candidates(np.arange(MOST_TERMS, dtype=np.int32), weights, beliefs),
    )


@kernel
def list_terms(
    table: Table,
    links: Links,
    correction: Correction,
    weights: np.ndarray,
    region: np.ndarray,
    least: float,
    power: float,
    terms: Terms,
    errors: Errors,
    candidates: Candidates,
) -> int:
    """Fill the sum's tables with the terms above the `least` belief, and return their number.

    The result is 0 if they do not fit. The `region` must be in the order of the sum, and BP's log
    odds are `power` times the true ones.
    """
    counts = terms.counts[0]
    counts.number += 1
    counts.terms = counts.observables = 0
    _list_components(table, correction, region, terms)
    for component in terms.components[: counts.components]:
        if correction.is_on[component] or correction.beliefs[component] > least:
            _add_terms_of(table, links, correction, weights, component, least, terms)
    if counts.terms == MOST_TERMS:
        return 0
    for step in range(counts.terms):
        key, _ = pop(terms.heap, counts.terms - step)
        terms.order[step] = key & MOST_TERMS - 1
        term = terms.found[terms.order[step]]
        candidates.weights[step] = max(term.weight / power, LIGHTEST)
        candidates.beliefs[step] = max(term.belief / power, LIGHTEST)
        errors.starts[step + 1] = errors.starts[step]
        errors.flip_starts[step + 1] = errors.flip_starts[step]
        errors.hashes[step] = 0
        for component in term.component, term.other:
            if component != NONE and not _add_targets(table, component, step, terms, errors):
                return 0
    return counts.terms


@inlined
def _list_components(
    table: Table, correction: Correction, region: np.ndarray, terms: Terms
) -> None:
    starts = entries(table.starts)
    splits = entries(table.splits)
    targets = entries(table.targets)
    counts = terms.counts[0]
    counts.components = 0
    for place in range(len(region)):
        terms.target_marks[region[place]] = counts.number
        terms.places[region[place]] = place
        terms.fired[place] = 0
    for detector in region:
        for k in range(table.incident_starts[detector], table.incident_starts[detector + 1]):
            component = entries(table.incident)[k]
            is_inside = targets[starts[component]] == detector
            for end in range(starts[component] + 1, splits[component] if is_inside else 0):
                is_inside &= entries(terms.target_marks)[targets[end]] == counts.number
            if is_inside:
                terms.component_marks[component] = counts.number
                terms.components[counts.components] = component
                counts.components += 1
                for end in range(
                    starts[component], splits[component] if correction.is_on[component] else 0
                ):
                    terms.fired[terms.places[targets[end]]] ^= 1


@inlined
def _add_terms_of(
    table: Table,
    links: Links,
    correction: Correction,
    weights: np.ndarray,
    component: int,
    least: float,
    terms: Terms,
) -> None:
    is_on = correction.is_on[component]
    support = support_of(correction, component)
    odds = 1e-30
    for link in range(links.starts[component], links.starts[component + 1]):
        other = entries(links.others)[link]
        weight = entries(weights)[entries(links.rows)[link]]
        outer = np.float32(0) if other == NONE else support_of(correction, other)
        if other == NONE or entries(terms.component_marks)[other] != terms.counts[0].number:
            odds += np.exp(weight + outer)
        elif component < other:
            is_held = is_on and correction.is_on[other]
            if is_held or weight + support + outer > least:
                _add_term(table, component, other, weight, weight + support + outer, terms)
    weight = min(np.log(odds), _HEAVIEST_TERM)
    if is_on or weight + support > least + MINOR_PENALTY * (component >= links.second_basis):
        _add_term(table, component, NONE, weight, weight + support, terms)


@helper
def _add_term(
    table: Table, component: int, other: int, weight: float, belief: float, terms: Terms
) -> None:
    """Add a term to the heap, which sorts by first detector and then from the likeliest down."""
    counts = terms.counts[0]
    first = len(terms.fired)
    if counts.terms == MOST_TERMS:
        return
    for each in component, other:
        for k in range(table.starts[each], table.splits[each] if each != NONE else 0):
            first = min(first, entries(terms.places)[entries(table.targets)[k]])
    term = terms.found[counts.terms]
    term.component = component
    term.other = other
    term.weight = weight
    term.belief = belief
    ticks = int(_TICKS * min(max(_HEAVIEST_TERM - weight, 0), -LIGHTEST))
    counts.terms = push(terms.heap, counts.terms, first << 48 | ticks << 16 | counts.terms)


@inlined
def _add_targets(table: Table, component: int, step: int, terms: Terms, errors: Errors) -> bool:
    """Append a component's targets to the term at this step, and return whether they fit."""
    counts = terms.counts[0]
    used = max(errors.starts[step + 1], errors.flip_starts[step + 1])
    if used + table.starts[component + 1] - table.starts[component] > MOST_TARGETS:
        return False
    for detector in table.targets[table.starts[component] : table.splits[component]]:
        errors.detectors[errors.starts[step + 1]] = terms.places[detector]
        errors.starts[step + 1] += 1
        errors.hashes[step] ^= terms.words[terms.places[detector]]
    for target in table.targets[table.splits[component] : table.starts[component + 1]]:
        if terms.target_marks[target] != counts.number:
            terms.target_marks[target] = counts.number
            terms.places[target] = counts.observables
            terms.observables[counts.observables] = target - table.detector_count
            counts.observables += 1
        errors.flips[errors.flip_starts[step + 1]] = terms.places[target]
        errors.flip_starts[step + 1] += 1
    return True


@kernel
def correction_log_odds(correction: Correction, terms: Terms) -> float:
    """Return the log odds of one way to make the correction's inner components from the terms."""
    total = 0.0
    alone = terms.alone
    found = terms.found[: terms.counts[0].terms]
    for term in found:
        if term.other == NONE and correction.is_on[term.component]:
            alone[term.component] = term.weight
            total += term.weight
    for term in found:
        if term.other != NONE and correction.is_on[term.component] and correction.is_on[term.other]:
            gain = term.weight - alone[term.component] - alone[term.other]
            if gain > 0:
                total += gain
                alone[term.component] = alone[term.other] = np.inf
    return total


@kernel
def adopt(
    table: Table, correction: Correction, terms: Terms, history: np.ndarray, line: int
) -> None:
    """Replace the correction inside the region by the one that ends at this `line`."""
    for component in terms.components[: terms.counts[0].components]:
        if correction.is_on[component]:
            toggle(table, correction, component)
    while line != NONE:
        term = terms.found[terms.order[history[line, 1]]]
        for component in term.component, term.other:
            if component != NONE:
                toggle(table, correction, component)
        line = history[line, 0]
