"""Drawing logical errors from a trellis, in proportion to the product of their errors' weights."""

from __future__ import annotations

import numpy as np

from stim_rg.methods.trellis.transitions import ERROR, SOURCE, START, TARGET, Trellis, arriving_sums


class PathSampler:
    """Paths are drawn from their ends backwards, each step among the earlier errors' arrivals."""

    def __init__(self, trellis: Trellis, weights: np.ndarray) -> None:
        rows = trellis.rows
        # All ends count as one further state, which is where the drawing starts.
        self._end = len(trellis.states)
        targets = np.where(np.isin(rows[:, TARGET], trellis.ends), self._end, rows[:, TARGET])
        order = np.argsort(targets, kind="stable")
        self._rows = rows[order]
        self._keys = targets[order].astype(np.int64) * (len(rows) + 1) + order
        arriving = arriving_sums(trellis, weights)
        totals = np.bincount(targets, arriving, self._end + 1)
        self.total = float(totals[self._end])
        """This is the summed weight of all paths."""
        # Each state's arrivals are scaled to a sum of 1, since the states differ by many orders.
        shares = arriving / totals[targets].clip(min=np.finfo(float).tiny)
        self._running = np.append(0, np.cumsum(shares[order]))
        _, firsts, same_error = np.unique(rows[:, ERROR], return_index=True, return_inverse=True)
        self._first_of_same_error = firsts[same_error][order]

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Draw so many paths, and return the path and the error of each of their steps."""
        stride = len(self._rows) + 1
        paths = np.arange(count)
        states = np.full(count, self._end, np.int64)
        limits = np.full(count, len(self._rows))
        steps = [np.zeros((2, 0), np.int64)]
        while len(paths):
            first = np.searchsorted(self._keys, states * stride)
            stop = np.searchsorted(self._keys, states * stride + limits)
            marks = rng.uniform(self._running[first], self._running[stop])
            chosen = (np.searchsorted(self._running, marks, "right") - 1).clip(first, stop - 1)
            steps.append(np.array([paths, self._rows[chosen, ERROR]]))
            goes_on = self._rows[chosen, SOURCE] != START
            paths = paths[goes_on]
            states = self._rows[chosen[goes_on], SOURCE].astype(np.int64)
            limits = self._first_of_same_error[chosen[goes_on]]
        path, error = np.hstack(steps)
        return path, error
