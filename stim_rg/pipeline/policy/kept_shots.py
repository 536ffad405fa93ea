"""A smaller model for the shots that pass post-selection.

An error that flips a post-selected detector can only occur in a set that cancels on all of those.
The smaller model drops such errors, and has one new error for each effect of the sets that matter.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.methods.batch import Output
from stim_rg.methods.trellis.basis import BasisErrors
from stim_rg.methods.trellis.undetected import UndetectedSets, find_undetected_sets
from stim_rg.model.bases import split_into_bases
from stim_rg.model.gf2 import Basis, mask_of, set_bits
from stim_rg.model.mechanisms import Mechanisms, Model, errors_from, read_mechanisms
from stim_rg.model.sets import modulo_two, parity_matrix
from stim_rg.model.span import span_of
from stim_rg.model.tokens import Tokens
from stim_rg.model.trials import trial_undetected_sets
from stim_rg.pipeline.engine import Engine
from stim_rg.pipeline.policy.assembly import RoutedEngine, build_engine, engine_of
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.policy.survey import Survey, survey_model
from stim_rg.tuning.model import NEARLY_HALF

_LIKELIEST_SET = 0.4
"""A likelier error could be read as a gauge."""
_TRIAL_SETS = 4096
_TOLERATED_SHARE = 0.05
"""This share of the failures on trial sets may come as a surprise to the smaller model."""


def engine_for_kept_shots(
    tokens: Tokens, postselected: np.ndarray, choices: Choices
) -> RoutedEngine:
    """Build the model's engine, or that of a smaller model if it serves the kept shots as well."""
    whole = survey_model(errors_from(tokens), choices)
    smaller = _smaller_engine(tokens, whole, postselected, choices) if len(postselected) else None
    return smaller or engine_of(whole, choices)


def _smaller_engine(
    tokens: Tokens, whole: Survey, postselected: np.ndarray, choices: Choices
) -> RoutedEngine | None:
    # The methods for graphs take no time for silent detectors, and new errors could spoil a graph.
    if not (whole.hypergraph and whole.hypergraph.has_observables):
        return None
    model = whole.model
    if model.varying or tokens.probability.max() >= NEARLY_HALF:
        return None
    seen = model.mechanisms[model.mechanisms.sizes > 0]
    is_checked = _flips_any(seen.detectors, postselected)
    checked = seen[is_checked]
    others = seen[~is_checked]
    if not len(checked):
        return None

    smaller = _smaller_model(tokens, checked, others, postselected)
    if smaller is None or len(smaller.mechanisms) >= len(model.mechanisms):
        return None
    engine = build_engine(smaller, choices)
    return engine if _knows_its_failures(engine, checked, postselected) else None


def _smaller_model(
    tokens: Tokens, checked: Mechanisms, others: Mechanisms, postselected: np.ndarray
) -> Model | None:
    # The other errors only have to complete logical errors, which their components do sooner.
    errors = checked.joined(split_into_bases(others).components) if len(others) else checked
    is_first = np.arange(len(errors)) < len(checked)
    important = find_undetected_sets(BasisErrors(errors, tokens.coordinates), is_first)
    if important is None:
        return None

    targets = checked.targets(tokens.observables)
    kept = tokens.only(~_flips_any(tokens.rows()[0], postselected))
    kept = _with_sets(kept, important, targets)
    needed = _sets_for_new_syndromes(checked, read_mechanisms(kept).mechanisms, postselected)
    return read_mechanisms(_with_sets(kept, needed, targets))


def _knows_its_failures(engine: Engine, checked: Mechanisms, postselected: np.ndarray) -> bool:
    """Check that likely undetected sets make the smaller model fail no more than it predicts.

    A set that was left out is explained by other errors, which in a small code can be in any class.
    """
    model = engine.model
    sets = trial_undetected_sets(checked, postselected, _TRIAL_SETS)
    odds = np.exp(sets @ np.log(checked.probability / (1 - checked.probability)))
    effects = modulo_two(sets @ checked.targets(model.num_observables)).toarray().astype(bool)
    events, actual = np.hsplit(effects, [model.num_detectors])
    packed = np.packbits(events, axis=1, bitorder="little")
    predictions = engine.decode(packed, Output.PROBABILITIES).predictions
    is_wrong = (predictions.flips != actual).any(axis=1)
    # No syndrome is much likelier than the likeliest error, which bounds what the model expects.
    expected = predictions.failure_probability.sum(axis=1) * model.mechanisms.probability.max()
    is_surprise = is_wrong & (expected < odds)
    return bool(odds @ is_surprise <= _TOLERATED_SHARE * (odds @ is_wrong))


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
