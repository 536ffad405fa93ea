"""The CSV of estimates. It has no shots or errors, so sinter cannot take it for counts."""

from __future__ import annotations

import copy
import csv
import dataclasses
import io
import json
import pathlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from stim_rg.analysis.estimation.jobs import Repeat, Survey, Unfinished
from stim_rg.analysis.estimation.progress import Progress
from stim_rg.analysis.statistics.tables import find_header, read_table
from stim_rg.io.model_files import read_text
from stim_rg.io.output import back_up, locked, whole_file

FORMAT = "stim-rg-estimates-1"
FORMAT_WITH_DISCARDS = "stim-rg-estimates-2"
"""Only a row that knows of discards has this format, so earlier releases can read the others."""
_DISCARD_COLUMNS = ["discard_rate", "discard_low", "discard_high"]
_FIGURES = ["rate", "low", "high", "converged", "method", "repeats", "seconds", "note"]
_COLUMNS = ["decoder", *_FIGURES, "json_metadata", "key", "state", "format"]
_NEEDED = {"decoder", "json_metadata", "key", "state", "format"}
_Row = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    key: str
    decoder: str
    metadata: Any
    progress: Progress
    observables: int = 1


class EstimatesFile:
    """A file that other commands may write meanwhile, and in which users add columns."""

    def __init__(self, path: str | pathlib.Path) -> None:
        self._path = pathlib.Path(path)
        rows = self._rows() if self._path.exists() else {}
        self._saved = {key: progress_of(row) for key, row in rows.items()}

    def progress(self, key: str) -> Progress:
        return copy.deepcopy(self._saved.get(key, Progress()))

    def save(self, entries: Iterable[Entry], precision: float) -> None:
        """Write the entries, which also gain what other commands have saved for them."""
        with locked(self._path):
            rows = self._rows()
            data = self._path.read_bytes()
            if data.strip() and data.replace(b"\r\n", b"\n") != _table(rows.values()).encode():
                back_up(self._path, "as plain CSV")
            for entry in entries:
                row = rows.setdefault(entry.key, {})
                if row:
                    _merge(entry.progress, self.progress(entry.key), progress_of(row))
                row |= _row_of(entry, precision)
                self._saved[entry.key] = copy.deepcopy(entry.progress)
            with whole_file(self._path) as out:
                out.write(_table(rows.values()).encode())

    def _rows(self) -> dict[str, _Row]:
        return read_rows(read_text(self._path), self._path)


def holds_estimates(text: str) -> bool:
    return any(find_header(line, _NEEDED) for line in text.split("\n"))


def read_rows(text: str, path: str | pathlib.Path) -> dict[str, _Row]:
    """Return the rows of a file of estimates, by their keys."""
    rows: dict[str, _Row] = {}
    try:
        if "\ufffd" in text:
            raise ValueError("it is not UTF-8, so names would be misread. Save it as UTF-8")
        for row in read_table(text, _NEEDED, {*_COLUMNS, *_DISCARD_COLUMNS}):
            if row["format"] not in (FORMAT, FORMAT_WITH_DISCARDS):
                raise ValueError(
                    f"its format is {row['format']!r}, and this stim-rg's are {FORMAT!r} and "
                    f"{FORMAT_WITH_DISCARDS!r}"
                )
            if progress_of(rows.setdefault(row["key"], row)) != progress_of(row):
                raise ValueError(f"it has two different rows with the key {row['key']}")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not a file of `stim-rg estimate`: {str(error).rstrip('.')}."
        ) from None
    return rows


def as_csv(entries: Iterable[Entry], precision: float) -> str:
    return _table([_row_of(entry, precision) for entry in entries])


def _merge(own: Progress, before: Progress, found: Progress) -> None:
    """Add to `own` what another command has saved since `before`."""
    own.survey = own.survey or found.survey
    own.started = max(own.started, found.started)
    own.unfinished = own.unfinished or found.unfinished
    own.seconds += max(found.seconds - before.seconds, 0)
    # Two commands with one seed make the same repeats, which must not count twice.
    own.repeats += [repeat for repeat in found.repeats if repeat not in own.repeats]


def progress_of(row: _Row) -> Progress:
    state = json.loads(row["state"])
    survey = state["survey"] and Survey(*state["survey"])
    repeats = [Repeat(*each) for each in state["repeats"]]
    unfinished = state.get("unfinished") and Unfinished(*state["unfinished"])
    return Progress(survey, repeats, int(state["started"]), float(state["seconds"]), unfinished)


def _row_of(entry: Entry, precision: float) -> _Row:
    result = dataclasses.asdict(entry.progress.result(precision))
    state = dict(vars(entry.progress))
    survey = entry.progress.survey
    has_discards = bool(result["discard_rate"] or (survey and survey.plants))
    if not has_discards:
        # The first format lacks the last field of each.
        state["survey"] = survey and survey[:-1]
        state["repeats"] = [each[:-1] for each in entry.progress.repeats]
    if entry.progress.repeats or not entry.progress.unfinished:
        del state["unfinished"]
    row = {name: f"{v:.4g}" if isinstance(v, float) else v for name, v in result.items()} | {
        "decoder": entry.decoder,
        "json_metadata": json.dumps(entry.metadata, separators=(",", ":"), sort_keys=True),
        "key": entry.key,
        "state": json.dumps(state, separators=(",", ":")),
        "format": FORMAT_WITH_DISCARDS if has_discards else FORMAT,
    }
    optional = {"observables": entry.observables} if entry.observables > 1 else {}
    columns = _COLUMNS + _DISCARD_COLUMNS if has_discards else _COLUMNS
    return {name: row[name] for name in columns} | optional


def _table(rows: Iterable[_Row]) -> str:
    rows = list(rows)
    text = io.StringIO()
    columns = dict.fromkeys([*(name for row in rows for name in row), *_COLUMNS])
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
