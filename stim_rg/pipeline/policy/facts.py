"""The few measured facts of a model on which its route depends."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GraphFacts:
    """The noise, distance and cross-section are the largest among the lattices."""

    lattices: int
    """So many of the sectors that flip an observable fit a 3D lattice."""
    non_lattices: int
    """So many of those sectors fit no lattice."""
    noise: float
    """This is the mean number of flipped edges at a detector."""
    distance: int
    """This is the code distance, as far as the shape of a lattice shows it."""
    cross_section: float
    """This is the number of detectors in a plane across a lattice's longest axis."""
    detectors: int
    is_colour_code: bool
    """The graph of a colour code consists of its restricted lattices."""
    is_correlated: bool
    """Whether some errors flip several edges."""
    has_likely_joints: bool
    """Whether some errors of several edges are likely, or have per-shot probabilities."""
    is_plain_planar: bool
    """Whether the observables lie between boundaries, and there are no heralds."""


@dataclass(frozen=True, kw_only=True)
class HypergraphFacts:
    open_faults: float
    """This is the mean number of faults that cross a cut through the order of the detectors."""
    one_basis_suffices: bool
    """Whether there are two linked bases, of which only the first flips observables."""
    fits_a_beam: bool
    """Whether there are observables, and some shots are narrow enough for a beam search."""


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Facts about the connected components that are too large for an exact table.

    If there are none, then both `graph` and `hypergraph` are None.
    """

    varies: bool
    """Whether some probabilities come with each shot."""
    has_observables: bool = True
    """Whether any error outside the tables flips an observable."""
    noise: float = 0
    """This is the mean number of errors that flip a detector of the observables' basis."""
    graph: GraphFacts | None = None
    hypergraph: HypergraphFacts | None = None
