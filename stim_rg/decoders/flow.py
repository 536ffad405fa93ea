"""Reading one shot's RG flow out of the decoder's own workspace."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stim_rg.decoders.engine import Engine
from stim_rg.decoders.lanes import into_lanes
from stim_rg.kernels import planar_level
from stim_rg.kernels.rows import widen
from stim_rg.kernels.simd import LANES
from stim_rg.plans.cells import CellPlan
from stim_rg.plans.halving import Axis
from stim_rg.plans.planar import PlanarPlan
from stim_rg.plans.running import Workspace
from stim_rg.plans.tensor import TensorPlan
from stim_rg.plans.tensor_levels import members


@dataclass(frozen=True)
class Level:
    widths: list[np.ndarray]
    """For each axis, how many first-level planes each plane holds."""
    charges: np.ndarray
    """[x, y, t]"""
    currents: np.ndarray
    """[x, y, t, axis]: the probability of a current through each low face."""


@dataclass(frozen=True)
class Flow:
    levels: list[Level]
    slice_names: list[str] | None
    """What the third axis holds, if not time."""
    observables: np.ndarray
    outcomes: np.ndarray
    """Rows of flips, and the probability of each."""
    probabilities: np.ndarray


def trace_flow(engine: Engine, packed: np.ndarray, observable: int | None) -> Flow:
    """The flow of the first lattice that carries the observable. `packed` has no fixed flips."""
    part = next(
        (p for p in engine.parts if observable is None or observable in p.observables), None
    )
    if part is None:
        subject = (
            "The model has no lattice"
            if observable is None
            else f"No lattice carries L{observable}"
        )
        raise ValueError(
            f"{subject}, so there is no RG flow to draw. A tiny model is decoded from an exact "
            "table: try a larger distance, and see `stim-rg inspect`."
        )
    lanes, work = into_lanes(packed[None]), engine.new_workspace()
    engine.prepare(lanes[0], work)
    plan = part.plans[0]
    if isinstance(plan, TensorPlan):
        levels = list(_tensor_levels(plan, lanes[0], work))
    elif isinstance(plan, PlanarPlan):
        levels = list(_planar_levels(plan, lanes[0], work))
    else:
        assert isinstance(plan, CellPlan)
        levels = list(_cell_levels(plan, lanes[0], work))

    weights = np.zeros((len(part.plans), plan.class_count, LANES), np.float32)
    for member, out in zip(part.plans, weights, strict=True):
        member.weigh(lanes[0], work, out)
    (outcome_weights,) = part.outcome_weights(weights[:, None, :, 0], engine.power)
    predicted = engine.judge(packed[None], soft=True).flips[0, part.observables]
    outcomes = part.class_flips ^ part.class_flips[np.argmax(outcome_weights)] ^ predicted
    order = np.lexsort(outcomes.T[::-1])
    names = ["first sector", "second sector"] if isinstance(plan, PlanarPlan) else None
    return Flow(
        levels,
        names,
        part.observables,
        outcomes[order],
        outcome_weights[order] / outcome_weights.sum(),
    )


def _widths(shapes: list[tuple[int, ...]]) -> Iterator[list[np.ndarray]]:
    axes = [Axis(size) for size in shapes[0]]
    for shape in shapes:
        for axis, size in zip(axes, shape, strict=True):
            if size < len(axis):
                axis.halve()
        yield [axis.widths for axis in axes]


def _cell_levels(plan: CellPlan, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
    widths = _widths([grid.shape for grid in plan.grids])
    for number, grid in enumerate(plan.flow(charges, work)):
        sites, places = grid.numbers(), np.argsort(plan.axes[number])
        if number == 0 and not plan.needs_beliefs:
            odds = plan.face_odds[3 * sites[..., None] + places]
        else:
            odds = widen(work.arena[grid.rows_of(sites)[..., None] + 8 + places, 0])
        yield Level(next(widths), work.masks[sites] & 1 == 1, odds / (1 + odds))


def _planar_levels(plan: PlanarPlan, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
    widths = _widths([grid.shape for grid in plan.grids])
    for grid in plan.flow(charges, work):
        sites = grid.numbers()
        rows = sites * planar_level.SITE_ROWS + planar_level.MARGINALS + np.arange(8)
        paulis = widen(work.arena[rows, 0]).reshape(*grid.shape[:2], 2, 2, 2)
        paulis /= paulis.sum(axis=(3, 4), keepdims=True)
        currents = np.zeros((*grid.shape[:2], 2, 3))
        currents[:, :, 0, :2] = paulis[..., 1, :].sum(axis=-1)
        for axis in range(2):
            currents[:, :, 1, axis] = np.roll(paulis[:, :, 1 - axis, :, 1].sum(axis=-1), 1, axis)
        yield Level(
            [*next(widths)[:2], np.ones(2, int)], work.masks[2 * sites + [0, 1]] & 1 == 1, currents
        )


def _tensor_levels(plan: TensorPlan, charges: np.ndarray, work: Workspace) -> Iterator[Level]:
    """The kernels' currents are relative to the reference error, which is added back here."""
    widths = _widths([rows.shape for rows in plan.site_rows])
    for number in plan.flow(charges, work):
        if number == 0:
            fired, reference = plan.first_level_bits(charges, work)
        else:
            axis, pairs = plan.halvings[number - 1]
            fired = np.logical_xor(*members(fired, axis, pairs, False))
            low_faces = reference[..., axis].take(
                np.where(pairs[:, 0] < 0, pairs[:, 1], pairs[:, 0]), axis
            )
            reference = np.logical_xor(*members(reference, axis, pairs, False))
            reference[..., axis] = low_faces
        currents = np.zeros(reference.shape)
        for axis in range(3):
            legs = plan.site_rows[number] + 2 * plan.axes[number].index(axis)
            odds = widen(work.arena[legs, 0]) * np.roll(widen(work.arena[legs + 1, 0]), 1, axis)
            flipped = np.where(reference[..., axis], 1, odds) / (1 + odds)
            currents[..., axis] = flipped * plan.lattices[number].bonds[axis]
        yield Level(next(widths), fired, currents)
