"""Laying the second sector of a 2D toric code on the dual lattice of the first."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stim_rg.methods.layout.cuts import Layout, plain_layout


def qubit_faces(layout: Layout) -> tuple[np.ndarray, np.ndarray] | None:
    """Return each edge's site and axis, if the edges are just the bonds of a square torus."""
    count = len(layout.sites)
    is_square = layout.shape[2] == 1 and layout.shape.prod() == count and layout.open_axis < 0
    if not (
        is_square and len(layout.steps) == 2 * count and (abs(layout.steps).sum(axis=1) == 1).all()
    ):
        return None
    owners = (layout.sites[layout.ends[:, 0]] + layout.steps.clip(min=0)) % layout.shape
    axes = abs(layout.steps).argmax(axis=1)
    is_distinct = len(np.unique(np.column_stack([owners, axes]), axis=0)) == 2 * count
    return (owners, axes) if is_distinct else None


def dual_layout(
    shape: np.ndarray, owners: np.ndarray, axes: np.ndarray, ends: np.ndarray
) -> Layout | None:
    """Put each detector at the corner where its edges' qubits meet, if they all do.

    `owners` and `axes` give the qubit of each edge in `ends`. A qubit runs along its face, from
    its owner's low corner to the next.
    """
    if (ends < 0).any():
        return None
    along = np.eye(3, dtype=np.int64)[1 - axes]
    corners = np.ravel_multi_index(
        tuple(np.stack([owners, (owners + along) % shape]).T), tuple(shape)
    )
    meetings, counts = np.unique(
        ends[:, :, None] * shape.prod() + corners[:, None], return_counts=True
    )
    detectors, corner = np.divmod(meetings[counts == 4], shape.prod())
    if not np.array_equal(detectors, np.arange(shape.prod())) or ends.max() >= len(detectors):
        return None
    steps = along * np.where(corner[ends[:, 0]] == corners[:, 0], 1, -1)[:, None]
    sites = np.column_stack(np.unravel_index(corner, tuple(shape)))
    return replace(plain_layout(sites, steps, ends), shape=shape)
