"""The tables of the exact contraction of the last level."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from stim_rg.kernels.simd.tables import table
from stim_rg.methods.layout.cuts import AXIS_BITS
from stim_rg.methods.tensor.lattices import Lattice
from stim_rg.methods.tensor.site import row_of, stored_currents
from stim_rg.methods.tensor.top import STATES, contract_top

CLASSES = 8


def cheapest_order(lattice: Lattice, class_bits: int) -> tuple[np.ndarray, float]:
    """Return the sites in a good order for absorbing them, and about how many terms that takes."""
    options = []
    for slowest in range(3):
        axes = sorted(range(3), key=lambda k: (k != slowest, -lattice.present.shape[k]))
        sites = np.argwhere(lattice.present.transpose(axes))[:, np.argsort(axes)]
        step = np.zeros(lattice.present.shape, np.int64)
        step[tuple(sites.T)] = np.arange(len(sites))
        ends = np.hstack([[step[b], np.roll(step, 1, k)[b]] for k, b in enumerate(lattice.bonds)])
        opened, closed = (np.bincount(e, minlength=len(sites)) for e in np.sort(ends, axis=0))
        # Without a boundary, the checks so far and this site's own each rule out half.
        bits = np.cumsum(opened - closed) + closed + class_bits - (0 if lattice.leaky.any() else 2)
        options.append((sites, float(np.exp2(bits.clip(max=100)).sum())))
    return min(options, key=lambda option: option[1])


class TopPlan:
    """The tables of the contraction.

    A state has the class so far, and the current on each open bond.
    """

    def __init__(
        self, lattice: Lattice, rows: np.ndarray, cut_planes: Sequence[int | None]
    ) -> None:
        """Plan the steps.

        For each axis that counts, `cut_planes` has the plane whose bonds give its bit.
        """
        self._known: dict[tuple, tuple[np.ndarray, int]] = {}
        self._counts: list[np.ndarray] = []
        self._terms: list[np.ndarray] = []
        self._stored_states = 0
        open_bonds: dict[tuple, int] = {}
        states = np.zeros(1, np.int64)
        steps = []
        sites = cheapest_order(lattice, 0)[0].tolist()
        for site in sites:
            toggles = []
            closing = 0
            for axis, side in itertools.product(range(3), (0, 1)):
                owner = list(site)
                owner[axis] = (site[axis] + side) % rows.shape[axis]
                bond = axis, *owner
                if not lattice.bonds[axis][tuple(owner)]:
                    toggles.append(0)
                elif bond in open_bonds:
                    closing |= open_bonds[bond]
                    counts = owner[axis] == cut_planes[axis]
                    toggles.append(open_bonds.pop(bond) | counts * int(AXIS_BITS[axis]))
                else:
                    taken = sum(open_bonds.values()) | closing | CLASSES - 1
                    open_bonds[bond] = ~taken & taken + 1
                    toggles.append(open_bonds[bond])
            is_leaky = bool(lattice.leaky[tuple(site)])
            states, first = self._step(states, tuple(toggles), closing, is_leaky, site is sites[-1])
            steps.append((rows[tuple(site)], first, len(states)))
        self._steps = np.array(steps, np.int32)
        self._starts = np.append(0, np.cumsum(np.concatenate(self._counts))).astype(np.int32)
        self._table = np.concatenate(self._terms)
        self.state_rows = 2 * int(self._steps[:, STATES].max())

    def contract(self, arena: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
        contract_top(self._steps, self._starts, self._table, arena, scratch, out)

    def _step(
        self,
        states: np.ndarray,
        toggles: tuple[int, ...],
        closing: int,
        is_leaky: bool,
        is_last: bool,
    ) -> tuple[np.ndarray, int]:
        """Return the new states, and the number of the first. Equal rounds share their terms."""
        key = states.tobytes(), toggles, closing, is_leaky, is_last
        if key not in self._known:
            currents = np.array(stored_currents(is_leaky))
            legs = currents[:, None] >> np.arange(5, -1, -1) & 1
            moved = states[:, None] ^ np.bitwise_xor.reduce(legs * toggles, axis=1)
            old, entry = np.nonzero((moved & closing == 0) & (legs @ np.equal(toggles, 0) == 0))
            order = np.argsort(moved[old, entry], kind="stable")
            old = old[order]
            entry = entry[order]
            new = moved[old, entry]
            reached = np.arange(CLASSES) if is_last else new[np.diff(new, prepend=-1) > 0]
            rows = np.array([row_of(j) for j in currents.tolist()])
            self._terms.append(table(old, rows[entry]))
            self._counts.append(np.diff(np.searchsorted(new, reached), append=len(new)))
            self._known[key] = reached, self._stored_states
            self._stored_states += len(reached)
        return self._known[key]
