"""Seeded shots of our internal models, from which planning learns what is typical."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from stim_rg.model.mechanisms import Mechanisms
from stim_rg.model.rates import rate_of
from stim_rg.model.sets import fingerprints, parity_matrix

_DETECTORS_IN_ALL = 2**20
_BLOCK = 16


def trial_shots(mechanisms: Mechanisms, *, fewest: int, most: int) -> np.ndarray:
    """Return bit-packed shots in whole blocks. A larger model gets fewer of them."""
    count = np.clip(_DETECTORS_IN_ALL // mechanisms.detectors.shape[1], fewest, most)
    fired = sample_events(mechanisms, count - count % _BLOCK)
    return np.packbits(fired, axis=1, bitorder="little")


def sample_events(mechanisms: Mechanisms, shots: int) -> np.ndarray:
    """Return seeded detection events, as [shot, detector]."""
    rng = np.random.default_rng(0)
    means = shots * rate_of(mechanisms.probability.clip(max=0.499))
    error = np.repeat(np.arange(len(mechanisms)), rng.poisson(means))
    happened = parity_matrix(rng.integers(shots, size=len(error)), error, shots, len(mechanisms))
    return (happened @ mechanisms.detectors).toarray() & 1


def trial_undetected_sets(
    checked: Mechanisms, postselected: np.ndarray, tries: int
) -> sparse.csr_array:
    """Return seeded, distinct sets of two or three errors that cancel on post-selected detectors.

    Every error of `checked` must flip such a detector. Likelier sets are found more often.
    """
    rng = np.random.default_rng(0)
    events = checked.detectors[:, postselected]
    patterns = fingerprints(events)
    shares = checked.probability / checked.probability.sum()
    first = rng.choice(len(checked), tries, p=shares)

    # In every other try, a middle error cancels one of the first error's detection events.
    entry = rng.integers(events.indptr[first], events.indptr[first + 1])
    entries = events.tocoo()
    weights = checked.probability[entries.row]
    middle = entries.row[_draw_by_key(entries.col, weights, events.indices[entry], rng)]
    has_middle = np.arange(tries) % 2 == 1

    missing = patterns[first] ^ (patterns[middle] * has_middle)
    last = _draw_by_key(patterns, checked.probability, missing, rng)
    rows = np.concatenate([np.arange(tries), np.flatnonzero(has_middle), np.arange(tries)])
    errors = np.concatenate([first, middle[has_middle], last])
    sets = parity_matrix(rows, errors, tries, len(checked))
    sets = sets[(patterns[last] == missing) & (np.diff(sets.indptr) > 0)]
    return sets[np.unique(fingerprints(sets), return_index=True)[1]]


def _draw_by_key(
    keys: np.ndarray, weights: np.ndarray, wanted: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw an index with each wanted key, by weight. A key that is absent gets any index."""
    order = np.argsort(keys, kind="stable")
    sums = np.append(0, np.cumsum(weights[order]))
    low, high = (sums[np.searchsorted(keys[order], wanted, side)] for side in ("left", "right"))
    places = np.searchsorted(sums, rng.uniform(low, high), "right") - 1
    return order[places.clip(max=len(keys) - 1)]
