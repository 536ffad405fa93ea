"""A smaller model for the shots that pass post-selection.

An error that flips a post-selected detector can only occur in a set that cancels on all of those.
The smaller model drops such errors, and has one new error for each effect of the sets that matter.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.undetected import UndetectedSets, find_undetected_sets
from stim_rg.model.bases import split_into_bases
from stim_rg.model.gf2 import Basis, mask_of, set_bits
from stim_rg.model.mechanisms import Mechanisms, Model, errors_from, read_mechanisms
from stim_rg.model.sets import modulo_two, parity_matrix
from stim_rg.model.span import span_of
from stim_rg.model.tokens import Tokens
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.survey import Survey, survey_model
from stim_rg.tuning.model import NEARLY_HALF

_LIKELIEST_SET = 0.4
"""A likelier error could be read as a gauge."""


def survey_kept_shots(tokens: Tokens, postselected: np.ndarray, choices: Choices) -> Survey:
    """Survey the model, or a smaller one if that serves the kept shots as well."""
    whole = survey_model(errors_from(tokens), choices)
    # The methods for graphs take no time for silent detectors, and new errors could spoil a graph.
    if not (len(postselected) and whole.hypergraph and whole.hypergraph.has_observables):
        return whole
    if whole.model.varying or tokens.probability.max() >= NEARLY_HALF:
        return whole
    smaller = _smaller_model(tokens, whole.model, postselected)
    if smaller is None or len(smaller.mechanisms) >= len(whole.model.mechanisms):
        return whole
    return survey_model(smaller, choices)


def _smaller_model(tokens: Tokens, model: Model, postselected: np.ndarray) -> Model | None:
    seen = model.mechanisms[model.mechanisms.sizes > 0]
    is_checked = _flips_any(seen.detectors, postselected)
    checked = seen[is_checked]
    others = seen[~is_checked]
    if not len(checked):
        return None
    # The other errors only have to complete logical errors, which their components do sooner.
    errors = checked.joined(split_into_bases(others).components) if len(others) else checked
    is_first = np.arange(len(errors)) < len(checked)
    important = find_undetected_sets(BasisErrors(errors, model.coordinates), is_first)
    if important is None:
        return None

    targets = checked.targets(model.num_observables)
    kept = tokens.only(~_flips_any(tokens.rows()[0], postselected))
    kept = _with_sets(kept, important, targets)
    needed = _sets_for_new_syndromes(checked, read_mechanisms(kept).mechanisms, postselected)
    return read_mechanisms(_with_sets(kept, needed, targets))


def _flips_any(rows: sparse.csr_array, detectors: np.ndarray) -> np.ndarray:
    return np.diff(rows[:, detectors].indptr) > 0


def _with_sets(tokens: Tokens, sets: UndetectedSets, targets: sparse.csr_array) -> Tokens:
    effects = modulo_two(sets.members[:, : targets.shape[0]] @ targets)
    return tokens.extended(effects, (sets.odds / (1 + sets.odds)).clip(max=_LIKELIEST_SET))


def _sets_for_new_syndromes(
    checked: Mechanisms, kept: Mechanisms, postselected: np.ndarray
) -> UndetectedSets:
    """Return undetected sets with which the `kept` errors can explain every shot that passes."""
    count = checked.detectors.shape[1]
    kept = kept[kept.sizes > 0]
    if len(kept):
        even_sets = span_of(kept, np.arange(count)).even_sets
    else:
        even_sets = sparse.eye_array(count, dtype=np.uint8, format="csr")
    violations = modulo_two(checked.detectors @ even_sets.T).tolil().rows
    events = checked.detectors[:, postselected].tolil().rows

    # From the highest bits down, a mask has post-selected detectors, parity checks and members.
    violations_start = len(checked)
    events_start = violations_start + even_sets.shape[0]
    basis = Basis()
    sets = []
    for error in np.argsort(-checked.probability, kind="stable").tolist():
        mask = mask_of(events[error]) << events_start
        mask |= mask_of(violations[error]) << violations_start
        mask = basis.reduced(mask | 1 << error)
        if mask >> violations_start:
            basis.add(mask)
            if not mask >> events_start:
                sets.append(set_bits(mask % (1 << violations_start)))

    rows = np.repeat(np.arange(len(sets)), [len(each) for each in sets])
    errors = np.array([error for each in sets for error in each], int)
    odds = checked.probability / (1 - checked.probability)
    products = np.array([odds[each].prod() for each in sets]).clip(min=np.finfo(float).tiny)
    return UndetectedSets(parity_matrix(rows, errors, len(sets), len(checked)), products)
