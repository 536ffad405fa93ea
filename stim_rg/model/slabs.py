"""A long experiment, cut into slabs of time of which most are alike."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from stim_rg.model.graph import Graph

_FEWEST_SLABS = 10
_MOST_KINDS = 8
_LONGEST_PERIOD = 8
"""In rounds."""


@dataclass(frozen=True)
class Slabs:
    starts: np.ndarray
    """Each slab's first detector, and the last one's end."""
    kinds: list[int]
    """Slabs of one kind have the same errors, but for the numbers of their detectors."""


def cut_into_slabs(graph: Graph, rounds: int) -> Slabs | None:
    """Slabs of about so many rounds, if detectors are in the order of time and rounds repeat."""
    first, second = graph.ends.T
    steps = np.where(second < 0, 0, second - first)
    count, span = graph.num_detectors, int(steps.max())
    if not 0 < span * rounds * _FEWEST_SLABS <= 2 * count:
        return None
    prints = _fingerprints(graph, steps)
    later = prints[count // 2 :][: count // 4]
    for period in (np.flatnonzero(later[1:][: _LONGEST_PERIOD * span] == later[0]) + 1).tolist():
        if np.array_equal(later[period:], later[:-period]):
            # The usual wire through time tells how many detectors make a round.
            size = period * max(round(rounds * np.median(steps[steps > span / 2]) / period), 1)
            starts = np.append(np.arange(0, count - size // 2, size), count)
            known: dict[bytes, int] = {}
            slabs = np.split(prints, starts[1:-1])
            kinds = [known.setdefault(slab.tobytes(), len(known)) for slab in slabs]
            is_useful = len(kinds) >= _FEWEST_SLABS and len(known) <= _MOST_KINDS
            return Slabs(starts, kinds) if is_useful else None
    return None


def _fingerprints(graph: Graph, steps: np.ndarray) -> np.ndarray:
    """For each detector, a hash of the errors of its wires that ignores where they are."""
    uses, first = graph.mechanism_wires, graph.ends[:, 0]
    wires = _mixed(_mixed(steps) + np.array(list(map(hash, graph.wire_observables()))))
    sizes = np.diff(uses.indptr)
    origins = np.minimum.reduceat(first[uses.indices], uses.indptr[:-1])
    placed = _mixed(wires[uses.indices] + (first[uses.indices] - np.repeat(origins, sizes)))
    # Rounding hides that equal errors were merged in another order.
    chances = np.rint(np.log(graph.mechanism_probability) * 1e4).astype(np.int64)
    mechanisms = _mixed(np.add.reduceat(placed, uses.indptr[:-1]) + chances)
    prints = np.zeros(graph.num_detectors, np.int64)
    np.add.at(prints, first[uses.indices], _mixed(placed + np.repeat(mechanisms, sizes)))
    return prints


def _mixed(values: np.ndarray) -> np.ndarray:
    values = (values.astype(np.int64) ^ 0x2545F4914F6CDD1D) * 0x5851F42D4C957F2D
    return (values ^ values >> 29) * 0x5851F42D4C957F2D
