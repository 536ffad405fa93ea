"""The plans of a long experiment: its first and middle window, an overlap, a seam and its ends.

All of them are cut from one short model with the same opening and closing. The last window has a
plan for each length that it can have, which is made when an experiment first needs it.
"""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.runtime.recent import Recent
from stim_rg.model.error_index import locate
from stim_rg.model.gf2 import Basis, mask_of
from stim_rg.model.mechanisms import NO_ERRORS, Model, errors_from, without_heralds
from stim_rg.model.span import Span
from stim_rg.model.tokens import Tokens
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.windows.cutting import Fragments, find_fragments
from stim_rg.pipeline.windows.periods import Periodic
from stim_rg.pipeline.windows.schedule import Schedule, plan_schedule
from stim_rg.pipeline.windows.seams import plan_seams
from stim_rg.pipeline.windows.stretches import Outline, Stretch, whole_span
from stim_rg.tuning.model import NEARLY_HALF

_BATCH_BITS = 2**28
_FEWEST_VARIED_SEAMS = 6
"""With per-shot probabilities a seam is costly, so a shorter experiment is faster whole."""
_KEPT_ENDS = 256
"""So many plans of last windows are kept, which is enough for every round of a step."""


class Windows:
    def __init__(
        self, periodic: Periodic, schedule: Schedule, fragments: Fragments, choices: Choices
    ) -> None:
        self.periodic = periodic
        self.schedule = schedule
        self._fragments = fragments
        self._size = fragments.model.num_detectors
        self._choices = choices
        self._ends: Recent[Stretch] = Recent(_KEPT_ENDS)
        self.seam_size = schedule.overlap + 2 * schedule.margin
        self.seams = plan_seams(fragments, schedule, choices.threads)
        self.first, self.middle, self.overlap = (
            each.stretch(choices, schedule.reach, shared=schedule.overlap)
            for each in _outlines(fragments, schedule)
        )
        next_period = schedule.first + schedule.period
        self._rates_of_a_period = fragments.later_rates(schedule.first)
        self._rates_of_a_period -= fragments.later_rates(next_period)
        empty_seam = np.zeros((1, (self.seam_size + 7) // 8), np.uint8)
        self.seams.toggles(empty_seam, None)  # This compiles the seams' kernels.

    @property
    def batch_size(self) -> int:
        """The most whole shots that should be decoded at once."""
        fitting = _BATCH_BITS // self.periodic.detectors
        return max(min(fitting, self.first.engine.batch_size, self.middle.engine.batch_size), 1)

    def last(self, length: int) -> Stretch:
        """Return the last window of an experiment with so many detectors."""
        start = self.schedule.start(self.schedule.seams_of(length))
        return self._end(self._size - (length - start), self._size, is_open=False)

    def so_far(self, start: int, known: int, length: int) -> tuple[Stretch, np.ndarray]:
        """Return a window that is open at `known`, and the flip rates of all later errors."""
        schedule = self.schedule
        size = self._size
        if start and known > length - schedule.closing:
            place = size - (length - start)
        else:
            place = min(start, schedule.first)
        stretch = self._end(place, place + known - start, is_open=True)
        skipped = (length - start - (size - place)) // schedule.period
        return stretch, stretch.later_rates + skipped * self._rates_of_a_period

    def _end(self, start: int, end: int, *, is_open: bool) -> Stretch:
        def plan() -> Stretch:
            outline = Outline(self._fragments, start, end, is_open=is_open)
            return outline.stretch(self._choices, self.schedule.reach)

        return self._ends.get((start, end, is_open), plan)


def plan_windows(
    periodic: Periodic, choices: Choices, varied_shapes: np.ndarray = NO_ERRORS
) -> Windows | None:
    """Plan the windows, or return None if the experiment is to be decoded whole.

    The errors of the `varied_shapes` have per-shot probabilities, in all rounds.
    """
    schedule = plan_schedule(periodic)
    if schedule is None:
        return None
    # The short model has room for the longest last window, whether that is open or closed.
    least = schedule.start(2) + schedule.overlap + schedule.margin + schedule.reach
    least += 2 * schedule.closing
    model = _short_model(
        periodic.with_detectors(least + (periodic.detectors - least) % schedule.period),
        varied_shapes,
    )
    if model is None:
        return None
    if model.varying and schedule.seams_of(periodic.detectors) < _FEWEST_VARIED_SEAMS:
        return None
    whole = whole_span(model)
    starts = [schedule.first, schedule.first + schedule.period]
    alike = np.add.outer(starts, np.arange(schedule.overlap))
    fragments = find_fragments(model, whole.even_sets, alike)
    if not _windows_suffice(fragments, schedule, whole):
        return None
    return Windows(periodic, schedule, fragments, choices)


def _short_model(tokens: Tokens, varied_shapes: np.ndarray) -> Model | None:
    """Read the model, unless it has errors that can only be read from an experiment as a whole."""
    varied = NO_ERRORS
    if len(varied_shapes):
        errors = locate(tokens.rows()[0], tokens.probability, len(tokens.coordinates))
        varied = np.flatnonzero(np.isin(errors.shape, varied_shapes))
    plain, heralds = without_heralds(tokens, NO_ERRORS)
    # Those are gauges, errors that nearly always happen, and errors that vary in two ways.
    if plain.probability.max() >= NEARLY_HALF:
        return None
    if heralds and (
        tokens.rows()[0][varied][:, heralds.detectors].nnz or heralds.probability.max() > 0.5
    ):
        return None
    model = errors_from(tokens, varied)
    varies_unseen = model.varying and not model.mechanisms.sizes[model.varying.mechanisms].all()
    return None if varies_unseen else model


def _outlines(fragments: Fragments, schedule: Schedule) -> list[Outline]:
    """Return the first window, a middle one and an overlap."""
    early, late = schedule.start(1), schedule.start(2)
    size = schedule.overlap
    bounds = (0, early + size), (early, late + size), (early, early + size)
    return [Outline(fragments, start, end) for start, end in bounds]


def _windows_suffice(fragments: Fragments, schedule: Schedule, whole: Span) -> bool:
    first, middle, overlap = _outlines(fragments, schedule)
    size = schedule.overlap
    late = schedule.start(2)
    last = Outline(fragments, late, fragments.model.num_detectors)
    # A logical error that no window holds lasts as long as the experiment.
    held = Basis(mask for each in (first, middle, last, overlap) for mask in each.span.logicals)
    if len(held) < len(whole.logicals):
        return False
    if not last.span.even_sets[:, :size].nnz:
        return True
    # A window's odd events are passed on, so a boundary that lies before it is out of reach.
    last_size = last.model.num_detectors
    ensured = [*_sets_on_last(whole, last_size), *_sets_on_last(overlap.span, size)]
    if not _follow_from(_sets_on_last(last.span, last_size), ensured):
        return False
    earlier = Outline(fragments, 0, late + size)
    return _follow_from(_sets_on_last(middle.span, size), _sets_on_last(earlier.span, size))


def _sets_on_last(span: Span, detectors: int) -> list[int]:
    """Return the span's even sets as masks, restricted to its last so many detectors."""
    rows = span.even_sets[:, span.even_sets.shape[1] - detectors :].tolil().rows
    return [mask_of(row) for row in rows]


def _follow_from(masks: list[int], others: list[int]) -> bool:
    basis = Basis(others)
    return all(mask in basis for mask in masks)
