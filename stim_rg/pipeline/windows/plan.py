"""The plans of a long experiment: its first, middle and last window, an overlap and a seam."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stim_rg.model.gf2 import Basis, mask_of
from stim_rg.model.heralds import split_off_heralds
from stim_rg.model.mechanisms import Mechanisms, Model, errors_from
from stim_rg.model.span import Span, span_of
from stim_rg.pipeline.policy.assembly import RoutedEngine, build_engine
from stim_rg.pipeline.policy.choices import Choices
from stim_rg.pipeline.windows.cutting import Fragments, find_fragments
from stim_rg.pipeline.windows.evenness import Evenness
from stim_rg.pipeline.windows.periods import Periodic
from stim_rg.pipeline.windows.schedule import Schedule, plan_schedule
from stim_rg.pipeline.windows.seams import Seams, plan_seams
from stim_rg.tuning.model import NEARLY_HALF

_BATCH_BITS = 2**28


@dataclass(frozen=True)
class Stretch:
    engine: RoutedEngine
    evenness: Evenness

    @property
    def detectors(self) -> int:
        return self.engine.model.num_detectors


@dataclass(frozen=True)
class Windows:
    schedule: Schedule
    first: Stretch
    middle: Stretch
    last: Stretch
    overlap: Stretch
    seams: Seams

    @property
    def batch_size(self) -> int:
        """The most shots that should be decoded at once."""
        fitting = _BATCH_BITS // self.schedule.detectors
        limits = [each.engine.batch_size for each in (self.first, self.middle, self.last)]
        return max(min(fitting, *limits), 1)

    @property
    def seam_size(self) -> int:
        return self.schedule.overlap + 2 * self.schedule.margin


class _Cut:
    """The model of a stretch of the detectors, and what its errors can flip."""

    def __init__(self, fragments: Fragments, start: int, end: int) -> None:
        self.model = fragments.window(start, end)
        self.span = _span(self.model)

    def stretch(
        self, choices: Choices, shared: int, more_submodels: Sequence[Mechanisms] = ()
    ) -> Stretch:
        """Build this stretch, whose last `shared` detectors also belong to the next one."""
        engine = build_engine(self.model, choices, more_submodels)
        return Stretch(engine, Evenness(self.span.even_sets, shared))


def plan_windows(periodic: Periodic, choices: Choices) -> Windows | None:
    """Plan the windows, or return None if the experiment is to be decoded whole."""
    # Gauges, heralds and errors that nearly always happen are read from the model as a whole.
    if periodic.tokens.probability.max() >= NEARLY_HALF:
        return None
    schedule = plan_schedule(periodic)
    if schedule is None:
        return None
    tokens = periodic.resized(schedule.hidden)
    if split_off_heralds(tokens)[1]:
        return None

    # This model has just one middle window, and so two overlaps.
    model = errors_from(tokens)
    whole = _span(model)
    size = schedule.overlap
    early = schedule.first
    late = schedule.first + schedule.step
    fragments = find_fragments(model, whole.even_sets, np.add.outer([early, late], np.arange(size)))
    first = _Cut(fragments, 0, early + size)
    middle = _Cut(fragments, early, late + size)
    last = _Cut(fragments, late, model.num_detectors)
    overlap = _Cut(fragments, early, early + size)

    # A logical error that no window holds lasts as long as the experiment.
    held = Basis(mask for cut in (first, middle, last, overlap) for mask in cut.span.logicals)
    if len(held) < len(whole.logicals):
        return None
    if last.span.even_sets[:, :size].nnz:
        # A window's odd events are passed on, so a boundary that lies before it is out of reach.
        last_size = last.model.num_detectors
        ensured = [*_sets_on_last(whole, last_size), *_sets_on_last(overlap.span, size)]
        if not _follow_from(_sets_on_last(last.span, last_size), ensured):
            return None
        earlier = _Cut(fragments, 0, late + size)
        if not _follow_from(_sets_on_last(middle.span, size), _sets_on_last(earlier.span, size)):
            return None

    # Errors without detectors lie in no window, so the first one answers for them.
    unseen = [model.mechanisms[np.array([k])] for k in np.flatnonzero(model.mechanisms.sizes == 0)]
    windows = Windows(
        schedule,
        first=first.stretch(choices, shared=size, more_submodels=unseen),
        middle=middle.stretch(choices, shared=size),
        last=last.stretch(choices, shared=0),
        overlap=overlap.stretch(choices, shared=size),
        seams=plan_seams(fragments, schedule, choices.threads),
    )
    empty_seam = np.zeros((1, (windows.seam_size + 7) // 8), np.uint8)
    windows.seams.toggles(empty_seam)  # This compiles the seams' kernels.
    return windows


def _sets_on_last(span: Span, detectors: int) -> list[int]:
    """Return the span's even sets as masks, restricted to its last so many detectors."""
    rows = span.even_sets[:, span.even_sets.shape[1] - detectors :].tolil().rows
    return [mask_of(row) for row in rows]


def _follow_from(masks: list[int], others: list[int]) -> bool:
    basis = Basis(others)
    return all(mask in basis for mask in masks)


def _span(model: Model) -> Span:
    return span_of(model.mechanisms[model.mechanisms.sizes > 0], np.arange(model.num_detectors))
