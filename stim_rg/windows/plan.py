"""The plans of a long experiment: its first, middle and last window, an overlap and a seam."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.model.gauge import NEARLY_HALF
from stim_rg.model.mechanisms import Model, errors_from
from stim_rg.model.pieces import independent_masks, remainder
from stim_rg.model.span import Span, span_of
from stim_rg.stages.assembly import build_engine
from stim_rg.stages.choices import Choices
from stim_rg.stages.engine import Engine
from stim_rg.stages.exact import ExactTable
from stim_rg.stages.recall import Recall
from stim_rg.windows.cutting import find_atoms
from stim_rg.windows.evenness import Evenness
from stim_rg.windows.periods import Periodic
from stim_rg.windows.schedule import Schedule, plan_schedule
from stim_rg.windows.seams import Seams, plan_seams

_BATCH_BITS = 2**28


@dataclass(frozen=True)
class Stretch:
    engine: Engine
    evenness: Evenness

    @property
    def detectors(self) -> int:
        return len(self.engine.model.fixed_detectors)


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
        """The most shots at once."""
        fitting = _BATCH_BITS // self.schedule.detectors
        return max(
            min(
                fitting,
                self.middle.engine.batch_size,
                self.last.engine.batch_size,
                self.first.engine.batch_size,
            ),
            1,
        )

    @property
    def seam_size(self) -> int:
        return self.schedule.overlap + 2 * self.schedule.margin


def plan_windows(periodic: Periodic, choices: Choices) -> Windows | None:
    """None if the experiment is to be decoded whole."""
    # Gauges, heralds and errors that nearly always happen are read from the model as a whole.
    if periodic.tokens.probability.max() >= NEARLY_HALF or not (plan := plan_schedule(periodic)):
        return None
    model = errors_from(periodic.resized(plan.hidden))
    if model.heralds:
        return None
    whole, second = _span(model), plan.first + plan.step
    overlaps = np.add.outer([plan.first, second], np.arange(plan.overlap))
    atoms = find_atoms(model, whole.even_sets, overlaps)
    starts = 0, plan.first, second, plan.first
    ends = plan.first + plan.overlap, second + plan.overlap, len(model.coordinates)
    models = [atoms.window(*each) for each in zip(starts, (*ends, ends[0]), strict=True)]
    spans = [_span(each) for each in models]
    # A logical error that no window holds lasts as long as the experiment.
    held = [mask for span in spans for mask in span.logicals]
    if len(independent_masks(held, len(held))) < len(whole.logicals):
        return None
    if spans[2].even_sets[:, : plan.overlap].nnz:
        # A window's odd events are passed on, so a boundary that lies before it is out of reach.
        size, earlier = len(models[2].coordinates), _span(atoms.window(0, ends[1]))
        ensured = [*_sets_on_last(whole, size), *_sets_on_last(spans[3], plan.overlap)]
        if not (
            _follow_from(_sets_on_last(spans[2], size), ensured)
            and _follow_from(*(_sets_on_last(s, plan.overlap) for s in (spans[1], earlier)))
        ):
            return None
    passed = plan.overlap, plan.overlap, 0, plan.overlap
    first, middle, last, overlap = (
        Stretch(build_engine(each, choices), Evenness(span.even_sets, size))
        for each, span, size in zip(models, spans, passed, strict=True)
    )
    unseen = model.mechanisms[model.mechanisms.sizes == 0]
    first.engine.stages[:] = [s for s in first.engine.stages if not isinstance(s, Recall)]
    first.engine.stages[:0] = [ExactTable(unseen[k], None) for k in np.arange(len(unseen))[:, None]]
    windows = Windows(plan, first, middle, last, overlap, plan_seams(atoms, plan, choices.threads))
    windows.seams.toggles(np.zeros((1, (windows.seam_size + 7) // 8), np.uint8))
    return windows


def _sets_on_last(span: Span, detectors: int) -> list[int]:
    """What its even sets have of its last so many detectors, as masks."""
    rows = span.even_sets[:, span.even_sets.shape[1] - detectors :].tolil().rows
    return [sum(1 << k for k in row) for row in rows]


def _follow_from(masks: list[int], others: list[int]) -> bool:
    basis = independent_masks(others, len(others))
    return not any(remainder(mask, basis) for mask in masks)


def _span(model: Model) -> Span:
    return span_of(model.mechanisms[model.mechanisms.sizes > 0], np.arange(len(model.coordinates)))
