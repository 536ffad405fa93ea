"""Reading files of sinter's statistics and of our estimates together."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable

import sinter

from stim_rg.analysis.estimation.defaults import PRECISION
from stim_rg.analysis.estimation.files import holds_estimates, progress_of, read_rows
from stim_rg.analysis.estimation.points import Result, sampled_result
from stim_rg.analysis.statistics.files import add_up, parse_statistics
from stim_rg.io.model_files import read_text


def read_results(paths: Iterable[str]) -> list[Result]:
    """Read results. One task's statistics add up, and of one estimate the longest run is kept."""
    statistics: dict[str, sinter.TaskStats] = {}
    estimates: dict[str, Result] = {}
    for path in {os.path.realpath(path): path for path in paths}.values():
        text = read_text(path)
        if not holds_estimates(text):
            add_up(statistics, parse_statistics(text, path))
            continue
        for key, row in read_rows(text, path).items():
            found = _estimate(row, path)
            if key not in estimates or found.per_shot.repeats > estimates[key].per_shot.repeats:
                estimates[key] = found
    return [*map(sampled_result, statistics.values()), *estimates.values()]


def _estimate(row: dict[str, str], path: str) -> Result:
    """Rebuild an estimate from its state, since a spreadsheet may have rounded its figures."""
    try:
        metadata = json.loads(row["json_metadata"])
    except ValueError:
        raise ValueError(
            f"{path} has a json_metadata that is not JSON: {row['json_metadata']}"
        ) from None
    met_own_precision = row.get("converged", "").lower() == "true"
    precision = float("inf") if met_own_precision else PRECISION
    count = row.get("observables", "")
    observables = int(count) if count.isdecimal() else None
    return Result(row["decoder"], metadata, progress_of(row).result(precision), observables)
