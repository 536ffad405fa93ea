"""Naive twins of the cell kernels: sums over the operator bases of arXiv:1304.6100."""

import itertools
from typing import NamedTuple

import numpy as np


class Basis(NamedTuple):
    stabilizers_and_edges: list
    pure_errors: dict
    """For each measured site, the faces of its T."""
    logicals: list
    faces: list
    """For each of the paper's qubit labels: (owner, axis)."""


BASES = {
    "2x1x1": Basis(
        [[1, 3, 4], [2, 3, 5], [3, 6], [3, 7]],
        {(0, 0, 0): [3]},
        [[0, 3], [4], [5]],
        [((0, 0, 0), k) for k in range(3)]
        + [((1, 0, 0), k) for k in range(3)]
        + [((0, 1, 0), 1), ((0, 0, 1), 2)],
    ),
    "2x2x1": Basis(
        [
            *[[0, 3, 5], [5, 6, 9, 11], [2, 6, 8], [1, 4, 5], [7, 10, 11], [1, 6, 7]],
            *[[9, 12], [11, 13], [5, 9, 14], [9, 15], [11, 16]],
        ],
        {(0, 0, 0): [5, 9], (0, 1, 0): [9], (1, 0, 0): [11]},
        [[3, 9], [8, 11], [10]],
        [
            *[((0, 0, 0), 0), ((0, 0, 0), 2), ((0, 0, 0), 1)],
            *[((0, 1, 0), 0), ((0, 1, 0), 2), ((0, 1, 0), 1)],
            *[((1, 0, 0), 0), ((1, 0, 0), 2), ((1, 0, 0), 1)],
            *[((1, 1, 0), 0), ((1, 1, 0), 2), ((1, 1, 0), 1)],
            *[((0, 2, 0), 1), ((2, 0, 0), 0), ((0, 0, 1), 2), ((0, 1, 1), 2), ((1, 0, 1), 2)],
        ],
    ),
}


def span(generators, width):
    """Every product of the generators, as rows of bits. The first generator varies slowest."""
    matrix = np.array([np.isin(np.arange(width), g) for g in generators], np.uint8)
    return np.array(list(itertools.product([0, 1], repeat=len(matrix))), np.uint8) @ matrix % 2


def enumerated(shape, cell, priors, charges, incoming):
    """The coarse prior, and the odds sent on each shared face. Priors are [site, x, y, t]."""
    basis = BASES[shape]
    bits = span(basis.logicals + basis.stabilizers_and_edges, len(basis.faces))
    for site, faces in basis.pure_errors.items():
        bits[:, faces] ^= np.uint8(charges[cell.sites.index(site)])
    value = dict(zip(basis.faces, bits.T, strict=True))
    weight = np.ones(len(bits))
    for site, prior in zip(cell.sites, priors, strict=True):
        weight *= prior[value[site, 0], value[site, 1], value[site, 2]]
    for face, odds in zip(cell.shared, incoming, strict=True):
        weight *= odds ** value[face]
    sent = [
        weight[value[face] == 1].sum() / odds / weight[value[face] == 0].sum()
        for face, odds in zip(cell.shared, incoming, strict=True)
    ]
    return weight.reshape(8, -1).sum(axis=1), np.array(sent)


def contracted(shape, cell, priors, charges, incoming):
    """The same sums for a cell of any size, as one einsum over its faces."""
    names = {}

    def labels(faces):
        return [names.setdefault(face, len(names)) for face in faces]

    def parity(count, total):
        return (np.indices([2] * count).sum(axis=0) % 2 == total) * 1.0

    terms = []
    for site, prior, charge in zip(cell.sites, priors, charges, strict=True):
        own = [(site, axis) for axis in range(3)]
        terms += [prior, labels(own)]
        if site != cell.sites[-1]:
            far = [(tuple(np.add(site, np.eye(3, dtype=int)[axis])), axis) for axis in range(3)]
            terms += [parity(6, charge), labels(own + far)]
    for face, odds in zip(cell.shared, incoming, strict=True):
        terms += [np.array([1, odds]), labels([face])]
    path = "greedy", 2**22
    sums = [np.einsum(*terms, labels([face]), optimize=path) for face in cell.shared]
    for axis in range(3):
        wall = [(site, axis) for site in cell.sites if site[axis] == 0]
        terms += [parity(len(wall) + 1, 0), labels([*wall, axis])]
    coarse = np.einsum(*terms, labels(range(3)), optimize=path).ravel()
    return coarse, np.array([one / zero for zero, one in sums]) / incoming


# The 2D cell. The paper's rows are our y and its columns our x. Bit q is X on qubit q, and bit
# 12 + q is Z.
PLANAR_QUBITS = [
    *[((0, 0), 1), ((0, 0), 0), ((1, 0), 1), ((1, 0), 0), ((0, 1), 1), ((0, 1), 0)],
    *[((1, 1), 1), ((1, 1), 0), ((1, -1), 0), ((-1, 1), 1), ((2, 0), 0), ((0, 2), 1)],
]


def _z(*qubits):
    return [12 + q for q in qubits]


_STABILIZERS = [
    [0, 2, 3, 8],
    [1, 4, 5, 9],
    [3, 4, 6, 7],
    _z(0, 1, 3, 4),
    _z(2, 3, 6, 10),
    _z(4, 5, 7, 11),
]
_EDGES = [[6, 10], [7, 11], _z(0, 8), _z(1, 9), [8], [9], _z(10), _z(11)]
_LOGICALS = [[5, 7], _z(1, 5), [2, 6], _z(0, 2)]
_PURE_ERRORS = {
    ((1, 0), 1): _z(0),
    ((0, 1), 1): _z(1),
    ((1, 1), 1): _z(0, 3),
    ((0, 0), 0): [4, 7],
    ((1, 0), 0): [6],
    ((0, 1), 0): [7],
}


def planar_enumerated(sites, shared, priors, charges, incoming):
    """Priors are [site, Pauli, Pauli], with Paulis in the order I, Z, X, Y."""
    bits = span(_LOGICALS + _STABILIZERS + _EDGES, 24)
    for (site, kind), operator in _PURE_ERRORS.items():
        bits[:, operator] ^= np.uint8(charges[sites.index(site)][kind])
    pauli = dict(zip(PLANAR_QUBITS, (2 * bits[:, :12] + bits[:, 12:]).T, strict=True))
    weight = np.ones(len(bits))
    for site, prior in zip(sites, priors, strict=True):
        weight *= prior[pauli[site, 0], pauli[site, 1]]
    for qubit, message in zip(shared, incoming, strict=True):
        weight *= message[pauli[qubit]]
    sent = np.array([np.bincount(pauli[qubit], weight) for qubit in shared]) / incoming
    return weight.reshape(16, -1).sum(axis=1), sent
