"""Shortening the edges of a small sector by exchanging sites."""

from __future__ import annotations

import numpy as np

from stim_rg.kernels.compiler.jit import kernel

MAX_SITES = 700
_MOVES = 400
_ROUNDING = 1e-9


def refined(
    sites: np.ndarray,
    ends: np.ndarray,
    weight: np.ndarray,
    upward: np.ndarray,
    periodic_axes: np.ndarray,
) -> np.ndarray:
    """Return the best placement in the same box that a tabu search finds.

    `upward` is what each detector gains by one step up each axis.
    """
    shape = sites.max(axis=0) + 1
    box = np.argwhere(np.ones(shape))
    gaps = abs(box[:, None] - box)
    distance = (
        np.where(periodic_axes, np.minimum(gaps, shape - gaps), gaps).sum(axis=2).astype(float)
    )
    # Empty sites hold detectors without edges, which makes every move an exchange.
    place = np.ravel_multi_index(tuple(sites.T), tuple(shape))
    place = np.append(place, np.setdiff1d(np.arange(len(box)), place))
    count = len(sites)
    pull = np.zeros_like(distance)
    np.add.at(pull, tuple(ends.T), weight)
    pull += pull.T

    cost_at = pull @ distance[place]
    cost_at[:count] -= upward @ box.T
    moves = min(_MOVES, 10 * count, 10**7 // distance.size)
    best = place.copy()
    banned_until = np.zeros(distance.shape, np.int64)
    tabu_search(pull, distance, cost_at, banned_until, place, best, count, moves)
    return box[best[:count]] - box[best[:count]].min(axis=0)


@kernel
def tabu_search(
    pull: np.ndarray,
    distance: np.ndarray,
    cost_at: np.ndarray,
    banned_until: np.ndarray,
    place: np.ndarray,
    best: np.ndarray,
    count: int,
    moves: int,
) -> None:
    """Make the best exchange that is not banned, so many times, and keep the `best` places.

    `cost_at` has the cost of each detector at each site. A detector is banned for a while from the
    site that it has left, unless going back would beat the best placement.
    """
    size = len(place)
    change = best_change = 0.0
    for move in range(moves):
        least = np.inf
        a = b = 0
        for i in range(count):
            here = place[i]
            for j in range(i + 1, size):
                there = place[j]
                delta = cost_at[i, there] - cost_at[i, here] + cost_at[j, here] - cost_at[j, there]
                delta += 2 * pull[i, j] * distance[here, there]
                if delta < least - _ROUNDING and (
                    banned_until[i, there] <= move or change + delta < best_change - _ROUNDING
                ):
                    least, a, b = delta, i, j
        if least == np.inf:
            break
        change += least
        for k in range(count):
            difference = pull[a, k] - pull[b, k]
            for site in range(size if difference else 0):
                cost_at[k, site] += difference * (
                    distance[place[b], site] - distance[place[a], site]
                )
        banned_until[a, place[a]] = banned_until[b, place[b]] = move + count // 2 + move % 7
        place[a], place[b] = place[b], place[a]
        if change < best_change - _ROUNDING:
            best_change = change
            for k in range(size):
                best[k] = place[k]
