"""Each task's failure rate, as a table for people."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence

import sinter
from scipy import stats


def summary_lines(statistics: Iterable[sinter.TaskStats]) -> list[str]:
    rows = [("task", "decoder", "shots", "errors", "rate (95% interval)")]
    for entry in sorted(statistics, key=lambda entry: (task_name(entry), entry.decoder)):
        kept = entry.shots - entry.discards
        rate = "no shot was kept"
        if kept:
            low, high = stats.binomtest(entry.errors, kept).proportion_ci()
            rate = f"{entry.errors / kept:.3g} ({low:.2g} to {high:.2g})"
        if entry.discards:
            rate += f", with {entry.discards} discarded"
        rows.append((task_name(entry), entry.decoder, str(entry.shots), str(entry.errors), rate))
    return aligned(rows)


def aligned(rows: Sequence[Sequence[str]], gap: str = "  ") -> list[str]:
    """Return the lines of a table whose columns are padded to equal widths."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [gap.join(map(str.ljust, row, widths)).rstrip() for row in rows]


def task_name(entry: sinter.TaskStats) -> str:
    if isinstance(entry.json_metadata, dict):
        return ",".join(f"{key}={value}" for key, value in entry.json_metadata.items())
    return json.dumps(entry.json_metadata)
