"""How long the windows and their overlaps are, in detectors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from stim_rg.model.mechanisms import NO_ERRORS, without_heralds
from stim_rg.pipeline.windows.periods import Periodic
from stim_rg.tuning import windows as tuning

_PROBED_REACHES = 6
_LIKELIEST_LINK = 0.3
_FEWEST_STEPS = 3
"""An experiment of fewer steps is faster to plan and to decode whole."""


@dataclass(frozen=True)
class Schedule:
    """The places of the windows. Overlap k starts at `first + k * step`, and ends window k."""

    first: int
    step: int
    overlap: int
    margin: int
    """A seam consists of an overlap, and of so many detectors on either side."""
    closing: int
    """So many detectors follow the rounds that repeat."""
    period: int
    reach: int
    """The detectors of an error lie within a range of this length."""

    def start(self, window: int) -> int:
        return self.first + (window - 1) * self.step if window else 0

    def seams_within(self, detectors: int) -> int:
        """Return the number of seams that end within so many detectors."""
        return max((detectors - self.first - self.overlap - self.margin) // self.step + 1, 0)

    def seams_of(self, length: int) -> int:
        """Return the number of seams in an experiment of so many detectors."""
        return self.seams_within(length - self.closing)


def plan_schedule(model: Periodic) -> Schedule | None:
    """Choose the windows, or return None if the experiment is too short for them.

    They do not depend on its length, so a stream of unknown length gets the same answers.
    """
    start, reach = model.bounds()
    period = model.period
    length = model.end + model.hidden - start
    if length < (_PROBED_REACHES + _FEWEST_STEPS) * reach:
        return None
    count = _PROBED_REACHES * reach
    tokens = model.resized(max((length - count) // period - 2, 0) * period)
    tokens = without_heralds(tokens, NO_ERRORS)[0]
    errors = tokens.rows()[0][:, : len(tokens.coordinates)]
    is_closed = not errors[np.diff(errors.indptr) == 1][:, start : start + 2 * reach].nnz
    probe = errors[:, start : start + count].astype(float)
    size, diameter = _round_and_diameter((probe.T * tokens.probability) @ probe, reach)
    rounds = np.ceil(tuning.OVERLAP_PER_DIAMETER * diameter + tuning.SPARE_ROUNDS)
    spare = np.ceil((tuning.CLOSED_MARGIN if is_closed else tuning.MARGIN) * rounds)
    overlap, margin = (max(int(k * size), reach) for k in (rounds, spare))
    step = period * int(np.ceil(tuning.STEP * overlap / period))
    if length - overlap - 2 * margin < _FEWEST_STEPS * step:
        return None
    closing = len(model.tokens.coordinates) - model.end
    return Schedule(start + margin, step, overlap, margin, closing, period, reach)


def _round_and_diameter(together: sparse.csr_array, reach: int) -> tuple[int, float]:
    """Return the detectors in a round, and how many rounds weigh as much as a path across the code.

    `together` has the probability of the errors that flip each two detectors.
    """
    links = sparse.triu(together, 1).tocoo()
    spans = links.col - links.row
    is_long = spans > reach / 2
    if not is_long.any():
        return reach, 0
    # The likeliest way through time leads from a detector to the same one of the next round.
    probabilities = np.bincount(spans[is_long], links.data[is_long])
    size = int(np.argmax(probabilities))
    lengths = sparse.csr_array(
        (-np.log(links.data.clip(1e-300, _LIKELIEST_LINK)), (links.row, links.col)), links.shape
    )
    lengths.indices, lengths.indptr = (
        a.astype(np.int32) for a in (lengths.indices, lengths.indptr)
    )
    through_time = np.median(lengths.diagonal(size)[lengths.diagonal(size) > 0])
    slab = lengths[reach : reach + 2 * size, reach : reach + 2 * size]
    connected_component = csgraph.connected_components(slab, directed=False)[1]
    sources = np.unique(connected_component, return_index=True)[1]
    for _ in range(2):
        far = csgraph.dijkstra(slab, directed=False, indices=sources, min_only=True)
        order = np.lexsort([-far, connected_component])
        sources = order[np.unique(connected_component[order], return_index=True)[1]]
    # In a code with long-range checks everything is near, and the number of checks says more.
    return size, max(far.max() / through_time, np.sqrt(np.bincount(connected_component).max() / 3))
