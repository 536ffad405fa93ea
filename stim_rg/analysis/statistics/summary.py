"""Each task's failure rate, as a table for people."""

from __future__ import annotations

import json
from collections.abc import Iterable

import sinter
from scipy import stats


def summary_lines(statistics: Iterable[sinter.TaskStats]) -> list[str]:
    rows = [("task", "decoder", "shots", "errors", "rate (95% interval)")]
    for entry in sorted(statistics, key=lambda entry: (_task(entry), entry.decoder)):
        kept = entry.shots - entry.discards
        rate = "no shot was kept"
        if kept:
            low, high = stats.binomtest(entry.errors, kept).proportion_ci()
            rate = f"{entry.errors / kept:.3g} ({low:.2g} to {high:.2g})"
        if entry.discards:
            rate += f", with {entry.discards} discarded"
        rows.append((_task(entry), entry.decoder, str(entry.shots), str(entry.errors), rate))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _task(entry: sinter.TaskStats) -> str:
    if isinstance(entry.json_metadata, dict):
        return ",".join(f"{key}={value}" for key, value in entry.json_metadata.items())
    return json.dumps(entry.json_metadata)
