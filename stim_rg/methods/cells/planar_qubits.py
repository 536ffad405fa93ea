"""Recognising a model as qubits on a square torus, for `rg-2d`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from stim_rg.methods.cells.faces import site_numbers
from stim_rg.methods.cells.plan import cut_potentials
from stim_rg.methods.cells.planar_plan import CLASS_BITS, PlanarPlan
from stim_rg.methods.layout.cuts import Layout, find_cut
from stim_rg.methods.layout.duality import dual_layout, qubit_faces
from stim_rg.methods.layout.placed import PlacedSector
from stim_rg.methods.layout.tree import Tree, spanning_tree
from stim_rg.model.graph import Graph, Sector

_REMEDY = "rg-2d decodes one round of perfect measurements on a square torus. Use rg or rg-tensor."


def check_planar(placed: PlacedSector) -> None:
    if any((layout.shape > 1).all() for layout in placed.layouts):
        raise ValueError(
            f"The model has noisy measurements: its errors join rounds in time. {_REMEDY}"
        )


def joint_plan(
    graph: Graph, placed: PlacedSector, power: float, *, needs_beliefs: bool
) -> tuple[PlanarPlan, Sector] | None:
    """Return the plan for this sector and the one that Y errors join it to, if there is one."""
    primal = placed.sector
    uses = graph.mechanism_edges
    joins = np.flatnonzero((np.diff(uses.indptr) > 1) & (uses[:, primal.edges].sum(axis=1) > 0))
    if not len(joins):
        return None
    refusal = ValueError(
        f"The model's correlated errors are not Y errors of a toric code's qubits. {_REMEDY}"
    )
    others = np.setdiff1d(uses[joins].indices, primal.edges)
    dual = next((s for s in graph.sectors if np.array_equal(s.edges, others)), None)
    faces = qubit_faces(placed.layouts[0])
    if dual is None or faces is None or not len(joins) == len(others) == len(primal.edges):
        raise refusal
    x_edge, z_edge = (uses[joins][:, sector.edges].indices for sector in (primal, dual))
    if any(
        len(np.unique(edges)) != len(joins) or len(edges) != len(joins)
        for edges in (x_edge, z_edge)
    ):
        raise refusal

    owners, axes = (column[x_edge] for column in faces)
    by_z = np.argsort(z_edge)
    shape = placed.layouts[0].shape
    second = dual_layout(shape, owners[by_z], axes[by_z], dual.ends)
    if second is None:
        raise refusal
    layouts = placed.layouts[0], second
    trees = placed.tree, spanning_tree(dual.ends, -dual.probability)
    cuts: dict[int, int] = {}
    potentials: dict[int, np.ndarray] = {}
    for sector, tree, layout, (x_bit, y_bit) in zip(
        (primal, dual), trees, layouts, CLASS_BITS, strict=True
    ):
        layout = _with_all_cuts(sector, tree, layout)
        for k, detectors in cut_potentials(sector, tree, layout).items():
            cuts[k] = (
                cuts.get(k, 0)
                | x_bit * (layout.cuts[k] >> 2 & 1)
                | y_bit * (layout.cuts[k] >> 1 & 1)
            )
            potentials[k] = np.append(potentials.get(k, detectors[:0]), detectors)

    order = np.argsort(2 * site_numbers(owners, shape) + axes)
    edges = np.column_stack([primal.edges[x_edge], dual.edges[z_edge]])[order]
    odds = (graph.mechanism_probability / (1 - graph.mechanism_probability)) ** power
    x, z = ((odds * (np.diff(uses.indptr) == 1)) @ uses)[edges].T
    y = odds[joins][order]
    paulis = np.column_stack([1 + x * y * z, z + x * y, x + y * z, y + x * z])
    plan = PlanarPlan(
        (primal, dual),
        layouts,
        edges.reshape(-1, 2, 2),
        paulis.reshape(-1, 2, 4),
        cuts=cuts,
        potentials=potentials,
        needs_beliefs=needs_beliefs,
    )
    return plan, dual


def _with_all_cuts(sector: Sector, tree: Tree, layout: Layout) -> Layout:
    loops = tree.residual(layout.crossings())
    cuts = {}
    for k, flips in sector.flips_by_observable().items():
        cut = find_cut(tree.residual(flips), loops)
        if cut is None:
            raise ValueError(f"L{k} is not a logical operator of the torus. {_REMEDY}")
        cuts[k] = cut
    return replace(layout, cuts=cuts)
