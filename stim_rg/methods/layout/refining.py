"""Shortening the edges of a small sector by exchanging sites."""

from __future__ import annotations

import numpy as np

MAX_SITES = 700
_MOVES = 400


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
    banned_until = np.zeros(distance.shape, np.int64)
    change = 0.0
    best_change = 0.0
    best = place.copy()
    for move in range(min(_MOVES, 10 * count, 10**7 // distance.size)):
        cost = cost_at[:, place]
        gain = cost - cost.diagonal()[:, None]
        delta = (gain + gain.T + 2 * pull * distance[place][:, place])[:count]
        is_banned = banned_until[:count, place] > move
        delta[is_banned & (change + delta > best_change - 1e-9)] = np.inf
        delta[np.tril_indices(count)] = np.inf
        a, b = np.unravel_index(np.argmin(delta), delta.shape)
        if np.isinf(delta[a, b]):
            break
        change += delta[a, b]
        cost_at += np.outer(pull[a] - pull[b], distance[place[b]] - distance[place[a]])
        banned_until[[a, b], place[[a, b]]] = move + count // 2 + move % 7
        place[[a, b]] = place[[b, a]]
        if change < best_change - 1e-9:
            best_change = change
            best = place.copy()
    return box[best[:count]] - box[best[:count]].min(axis=0)
