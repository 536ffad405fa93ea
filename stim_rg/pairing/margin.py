"""How much longer than the pairing every other class must be, for a shot to be settled."""

from __future__ import annotations

import numpy as np

from stim_rg.model.graph import Graph

_LEAST_MARGIN = 6.3
_BASE, _PER_LENGTH, _PER_KNOWLEDGE = 2.3, 0.08, 1.05
"""The RG's lead over matching grows with the shortest logical path, so the margin must too.
Set so that under a tenth of the failures are settled shots: see benchmarks/low_noise.py."""
_RELIEF = (0.06, 0.072, 0.115, 0.145, 0.16), (1, 0.7, 0.57, 0.57, 0.8)
_SMALL_MARGINS = 7.5, 10
"""A small and noisy code fails so often that a narrower margin adds little. This is the factor by
the noise, and the margins between which it fades. At the threshold, a narrow one saves less."""


def margin_for(distance: float, knowledge: float, noise: float) -> float:
    """A wider margin settles fewer shots, and fewer that the RG would decode better.

    `knowledge` is the share by which the other sectors lengthen a logical path in effect.
    """
    margin = max(_BASE + distance * (_PER_LENGTH + _PER_KNOWLEDGE * knowledge), _LEAST_MARGIN)
    return margin * float(np.interp(margin, _SMALL_MARGINS, [np.interp(noise, *_RELIEF), 1]))


def assured_doubt(margin: float) -> float:
    """A bound on how often settled shots are wrong. Those at the margin itself are, at about
    exp(-0.9 margin), and the other sectors can make some of them look far worse."""
    return float(np.exp(-0.6 * margin))


def informed_odds(graph: Graph) -> np.ndarray:
    """For each wire, the odds that would make it as easy to mistake if its partners were known.

    A wire is mistaken with a weight of about the root of its probability (Bhattacharyya's bound).
    Here that is summed over which partner fired, if any. An erasure's herald is such a partner.
    """
    uses, p = graph.mechanism_wires.astype(float), graph.mechanism_probability
    sizes, total = np.diff(uses.indptr), p @ uses
    together = (uses.T * p) @ uses
    mechanism = np.repeat(np.arange(len(p)), sizes)
    partner, hint = np.full(uses.nnz, -1), np.zeros(uses.nnz)
    # Each use of a wire keeps the partner that says most about it.
    for shift in range(1, sizes.max(initial=0)):
        own = np.flatnonzero(sizes[mechanism] > shift)
        start, size = uses.indptr[mechanism[own]], sizes[mechanism[own]]
        other = uses.indices[start + (own - start + shift) % size]
        given = together[uses.indices[own], other] / total[other]
        is_better = given > hint[own]
        partner[own[is_better]], hint[own[is_better]] = other[is_better], given[is_better]
    keys, group = np.unique(
        uses.indices * np.int64(len(total) + 1) + partner + 1, return_inverse=True
    )
    wire, other = np.divmod(keys, len(total) + 1)
    both = np.bincount(group, p[mechanism])
    partner_alone = np.where(other > 0, total[other - 1] - both, 1).clip(min=0)
    roots = np.bincount(wire, np.sqrt(both * partner_alone), minlength=len(total))
    return np.minimum(roots**2, total)
