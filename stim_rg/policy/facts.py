"""The few measured facts of a model on which its route depends."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GraphFacts:
    """The noise, distance and cross-section are the largest among the lattices."""

    lattices: int
    """How many sectors with observables fit one."""
    misfits: int
    """How many do not."""
    noise: float
    """The mean number of flipped edges at a detector."""
    distance: int
    """This is the code distance, as far as the shape of a lattice shows it."""
    cross_section: float
    """The detectors in a plane across a lattice's longest axis."""
    detectors: int
    is_colour_code: bool
    """Then the graph is that of its restricted lattices."""
    is_correlated: bool
    """Some errors flip several edges."""
    has_likely_joints: bool
    """Some of those are likely, or have probabilities that come with the shot."""
    is_plain_planar: bool
    """The observables lie between boundaries, and there are no heralds."""
    has_heralds: bool


@dataclass(frozen=True, kw_only=True)
class HypergraphFacts:
    open_faults: float
    """The mean number of faults that cross a cut through the order of the detectors."""
    fits_a_beam: bool
    """There are observables, and at least some shots are narrow enough for a beam search."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Of the pieces that are too large for a table. Without such pieces, it has neither part."""

    varies: bool
    """Some probabilities come with each shot."""
    has_observables: bool = True
    """Whether any error outside the tables flips an observable."""
    noise: float = 0
    """This is the mean number of errors that flip a detector of the observables' basis."""
    graph: GraphFacts | None = None
    hypergraph: HypergraphFacts | None = None
