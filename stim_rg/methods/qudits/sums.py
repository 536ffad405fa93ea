"""The sums over one cell, for currents modulo d and no charges.

A site's prior has an index for the current into it along each axis. A cell enforces the check of
every site but its far corner. Across each shared face, the cell beyond the low wall sends a `low`
message. The one beyond the high wall owns its face, and its `high` message includes the prior.

Each function returns the messages for the cells beyond the low walls, then those for the cells
beyond the high walls, or else the coarse prior.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from stim_rg.methods.qudits.program import Recorder, at

Tables = Sequence[np.ndarray]


def _values(*sizes: int) -> tuple[np.ndarray, ...]:
    return np.ix_(*map(np.arange, sizes))


def square_cell(r: Recorder, priors: Tables, low: Tables, high: Tables, merges: bool) -> Tables:
    """Record the sums of a cell of 2 x 2 sites in a plane, in the order 00, 01, 10, 11.

    The currents into them are (a, b), (f, n), (m, e) and (g, h). So the checks say that a + b is m
    + n, that m + e - h leaves along the first axis, and that f + n - g leaves along the second.
    """
    corner, second, first, far = priors
    d = len(low[0])
    a, b = _values(d, d)
    i, j, k = _values(d, d, d)
    line = (d,)
    plane = (d, d)
    heard = r.sum(r.sum(low[0][a], low[1][b], (a, b), plane), corner, (a, b), plane)
    if merges:
        m, e, h, g = _values(d, d, d, d)
        leaving = r.sum(first[i, j], at(high[0], i + j - k), (i, j, k), (d,) * 3)
        through = r.sum(leaving[m, e, h], far[g, h], (m, e, g), (d,) * 3)
        other = r.sum(second[i, j], at(high[1], i + j - k), (i, j, k), (d,) * 3)
        m, e, g, f, n = _values(d, d, d, d, d)
        rest = r.sum(through[m, e, g], other[f, n, g], (m + n, e, f), (d,) * 3)
        a, b, e, f = _values(d, d, d, d)
        return [r.sum(heard[a, b], at(rest, a + b, e, f), (a + f, b + e), plane)]
    inflow = r.sum(heard, r.one, (a + b,), line)
    by_mh = r.sum(first[i, j], at(high[0], i + j - k), (i, k), plane)
    by_ng = r.sum(second[i, j], at(high[1], i + j - k), (j, k), plane)
    by_mg = r.sum(by_mh[i, j], far[k, j], (i, k), plane)
    outflow = r.sum(by_mg[i, k], by_ng[j, k], (i + j,), line)
    checked = r.sum(corner, at(outflow, a + b), (a, b), plane)
    rest_mg = r.sum(by_ng[j, k], at(inflow, i + j), (i, k), plane)
    rest_mh = r.sum(rest_mg[i, j], far[j, k], (i, k), plane)
    rest_ng = r.sum(by_mg[i, k], at(inflow, i + j), (j, k), plane)
    return [
        r.sum(checked, low[1][b], (a,), line),
        r.sum(checked, low[0][a], (b,), line),
        r.sum(rest_mh[i, k], first[i, j], (i + j - k,), line),
        r.sum(rest_ng[j, k], second[i, j], (i + j - k,), line),
    ]


def pair_cell(r: Recorder, priors: Tables, low: Tables, high: Tables, merges: bool) -> Tables:
    """Record the sums of two sites along the first axis, with the currents (a, b, c) and (m, e, f).

    A side axis with a single plane has messages of one entry, since what leaves along it comes back
    in.
    """
    near, far = priors
    shape = priors[0].shape
    a, b, c = _values(*shape)
    d = shape[0]
    sides = (len(low[0]), len(low[1]))
    i, j = _values(d, d)
    u, v = _values(*sides)
    line = (d,)
    inflow = a + b * (sides[0] > 1) + c * (sides[1] > 1)
    lows = r.sum(low[0][u], low[1][v], (u, v), sides)
    heard = r.sum(near, at(lows, b, c), (a, b, c), shape)
    sideways = r.sum(high[0][u], high[1][v], (u + v,), line)
    if merges:
        total, m, e, f = _values(d, *shape)
        rest = r.sum(at(sideways, total - m), far[m, e, f], (total, e, f), shape)
        a, b, c, inflow = (each[..., None, None] for each in (a, b, c, inflow))
        e, f = _values(*shape[1:])
        return [r.sum(heard[a, b, c], at(rest, inflow, e, f), (a, b + e, c + f), shape)]
    onward = r.sum(far, r.one, (a,), line)
    outflow = r.sum(sideways[i], onward[j], (i + j,), line)
    checked = r.sum(near, at(outflow, inflow), (b, c), sides)
    entering = r.sum(heard, r.one, (inflow,), line)
    leaving = r.sum(at(entering, i + j), onward[j], (i,), line)
    return [
        r.sum(checked, low[1][v], (u,), sides[:1]),
        r.sum(checked, low[0][u], (v,), sides[1:]),
        r.sum(at(leaving, u + v), high[1][v], (u,), sides[:1]),
        r.sum(at(leaving, u + v), high[0][u], (v,), sides[1:]),
    ]


def first_messages(r: Recorder, corner: np.ndarray, sides: Sequence[int]) -> Tables:
    """Record each shared face's marginal, and its square for the cell that lacks the face's prior.

    The shared faces are those of the last two indices.
    """
    values = _values(*corner.shape)[-2:]
    lows = [r.sum(corner, r.one, (v,), (size,)) for v, size in zip(values, sides, strict=True)]
    return [*(r.sum(each, each, _values(len(each)), each.shape) for each in lows), *lows]


def joint_prior(r: Recorder, faces: Tables) -> np.ndarray:
    """Record the joint prior of a site whose three faces are independent."""
    t, y, x = _values(*map(len, faces))
    plane = r.sum(faces[1][y], faces[2][x], (y, x), (len(faces[1]), len(faces[2])))
    return r.sum(faces[0][t], plane[y, x], (t, y, x), tuple(map(len, faces)))
