"""Failure-rate curves from sinter's statistics, and their thresholds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sinter

from stim_rg.analysis.statistics.display import ShownAsText
from stim_rg.analysis.statistics.fit import NoThreshold, Point, Threshold, fit_threshold
from stim_rg.analysis.statistics.metadata import read_experiments


@dataclass(frozen=True)
class Curves:
    """The curves of one decoder on one experiment, at several distances and noise strengths."""

    label: str
    points: list[Point]
    threshold: Threshold | None
    summary: str


@dataclass(frozen=True)
class Thresholds(ShownAsText):
    """The result of `fit_thresholds`. It prints a line for each decoder, and `plot` draws it."""

    curves: list[Curves]

    def __getitem__(self, label: str) -> Threshold:
        """Return the threshold that is printed under this label, which is the decoder's name."""
        found = {each.label: each for each in self.curves}
        if label not in found:
            raise KeyError(f"No fit is called {label!r}. Choose from {', '.join(found)}.")
        if (threshold := found[label].threshold) is None:
            raise ValueError(f"{found[label].summary}.")
        return threshold

    def __str__(self) -> str:
        return "\n".join(each.summary for each in self.curves)


def fit_thresholds(statistics: Iterable[sinter.TaskStats]) -> Thresholds:
    """Fits a threshold to each decoder's failure rates, by finite-size scaling.

    Args:
        statistics: What `sinter.collect` returns, with `d` and `p` in the metadata. Rows that
            differ in other metadata than those and the rounds get separate fits.

    Returns:
        The fits, which print as a summary. `fits["rg"]` has that decoder's threshold `p`, and the
        ends `low` and `high` of its 95% interval. Where the curves do not cross, the summary says
        why, and indexing raises a `ValueError`.

    Raises:
        ValueError: There are no statistics, or their metadata lack `d` or `p`.

    Examples:
        >>> import sinter, stim_rg
        >>> rows = [
        ...     sinter.TaskStats(
        ...         strong_id=f"{d},{p}",
        ...         decoder="rg",
        ...         json_metadata={"d": d, "p": p},
        ...         shots=10_000,
        ...         errors=round(1000 * (p / 0.02) ** (d / 2)),
        ...     )
        ...     for d in (4, 8)
        ...     for p in (0.016, 0.018, 0.02, 0.022, 0.024)
        ... ]
        >>> f"{stim_rg.fit_thresholds(rows)['rg'].p:.3f}"
        '0.020'
    """
    if not (entries := list(statistics)):
        raise ValueError("There are no statistics to fit.")
    return Thresholds(curves_from(entries))


def curves_from(statistics: Iterable[sinter.TaskStats]) -> list[Curves]:
    groups: dict[tuple[str, str], dict[tuple[float, float], list]] = {}
    entries = list(statistics)
    experiments = read_experiments([entry.json_metadata for entry in entries])
    for entry, (distance, p, rounds, experiment, *_) in zip(entries, experiments, strict=True):
        totals = groups.setdefault((entry.decoder, experiment), {}).setdefault(
            (distance, p), [0, 0, rounds]
        )
        if totals[2] != rounds:
            raise ValueError(
                f"The statistics have both {totals[2]} and {rounds} rounds at d={distance}, p={p}. "
                "Keep the two experiments in separate files."
            )
        totals[0] += entry.shots - entry.discards
        totals[1] += entry.errors
    several = len({experiment for _, experiment in groups}) > 1
    return [
        fit_curves(
            f"{decoder} ({experiment})" if several else decoder,
            sorted(Point(d, p, shots, errors) for (d, p), (shots, errors, _) in totals.items()),
        )
        for (decoder, experiment), totals in sorted(groups.items())
    ]


def fit_curves(label: str, points: list[Point]) -> Curves:
    try:
        fit = fit_threshold(points)
    except NoThreshold as reason:
        return Curves(label, points, None, f"{label}: no threshold, since {reason}")
    summary = (
        f"{label}: threshold {fit.p:.3%} (95% interval {fit.low:.3%} to {fit.high:.3%}), "
        f"nu {fit.exponent:.2f}, chi2/dof {fit.reduced_chi_squared:.1f}"
    )
    return Curves(label, points, fit, summary)
