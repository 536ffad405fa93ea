"""The margin by which every other class must be heavier, for a matching to be accepted."""

from __future__ import annotations

import numpy as np

from stim_rg.model.graph import Graph
from stim_rg.tuning import matching as tuning


def margin_for(distance: float, knowledge: float, noise: float) -> float:
    """Return the margin for a graph whose lightest logical error has the weight `distance`.

    `knowledge` is the share by which the other sectors in effect lengthen a logical error.
    """
    formula = tuning.MARGIN
    per_length = formula.per_length + formula.per_knowledge * knowledge
    margin = max(formula.base + distance * per_length, formula.least)
    relief = np.interp(noise, *np.transpose(tuning.RELIEF))
    return margin * float(np.interp(margin, tuning.RELIEVED_MARGINS, [relief, 1]))


def informed_odds(graph: Graph) -> np.ndarray:
    """Return for each edge the odds that would be as easy to mistake if its partners were known.

    An edge is mistaken with a weight of about the root of its probability, by Bhattacharyya's
    bound. Here that is summed over which partner has flipped, if any. An erasure's herald is such a
    partner.
    """
    uses = graph.mechanism_edges.astype(float)
    p = graph.mechanism_probability
    sizes = np.diff(uses.indptr)
    total = p @ uses
    together = (uses.T * p) @ uses
    mechanism = np.repeat(np.arange(len(p)), sizes)
    partner = np.full(uses.nnz, -1)
    hint = np.zeros(uses.nnz)
    # Each use of an edge keeps the partner that says most about it.
    for shift in range(1, sizes.max(initial=0)):
        own = np.flatnonzero(sizes[mechanism] > shift)
        start = uses.indptr[mechanism[own]]
        size = sizes[mechanism[own]]
        other = uses.indices[start + (own - start + shift) % size]
        given = together[uses.indices[own], other] / total[other]
        is_better = given > hint[own]
        partner[own[is_better]] = other[is_better]
        hint[own[is_better]] = given[is_better]
    keys, group = np.unique(
        uses.indices * np.int64(len(total) + 1) + partner + 1, return_inverse=True
    )
    edge, other = np.divmod(keys, len(total) + 1)
    both = np.bincount(group, p[mechanism])
    partner_alone = np.where(other > 0, total[other - 1] - both, 1).clip(min=0)
    roots = np.bincount(edge, np.sqrt(both * partner_alone), minlength=len(total))
    return np.minimum(roots**2, total)
