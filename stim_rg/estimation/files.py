"""The CSV of estimates. It has no shots or errors, so sinter cannot take it for counts."""

from __future__ import annotations

import csv
import dataclasses
import io
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from stim_rg.estimation.jobs import Repeat, Survey
from stim_rg.estimation.progress import FailureRate, Progress
from stim_rg.model.files import read_text
from stim_rg.statistics.tables import read_table

FORMAT = "stim-rg-estimates-1"
_COLUMNS = ["decoder", *(field.name for field in dataclasses.fields(FailureRate))]
_COLUMNS += ["json_metadata", "key", "state", "format"]


@dataclass(frozen=True)
class Entry:
    key: str
    decoder: str
    metadata: Any
    progress: Progress


def read_entries(path: str | os.PathLike[str]) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    try:
        if "\ufffd" in (text := read_text(path)):
            raise ValueError("it is not UTF-8, so names would be misread. Save it as UTF-8")
        for row in read_table(text, {"decoder", "json_metadata", "key", "state", "format"}):
            if row["format"] != FORMAT:
                raise ValueError(
                    f"its format is {row['format']!r}, and this stim-rg's is {FORMAT!r}"
                )
            state = json.loads(row["state"])
            survey = state["survey"] and Survey(*state["survey"])
            repeats = [Repeat(*each) for each in state["repeats"]]
            progress = Progress(survey, repeats, int(state["started"]), float(state["seconds"]))
            entry = Entry(row["key"], row["decoder"], json.loads(row["json_metadata"]), progress)
            if entries.setdefault(entry.key, entry) != entry:
                raise ValueError(f"it has two different rows with the key {entry.key}")
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(
            f"{path} is not a file of `stim-rg estimate`: {str(error).rstrip('.')}."
        ) from None
    return entries


def as_csv(entries: Iterable[Entry], precision: float) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for entry in entries:
        result = dataclasses.asdict(entry.progress.result(precision))
        writer.writerow(
            {name: f"{v:.4g}" if isinstance(v, float) else v for name, v in result.items()}
            | {
                "decoder": entry.decoder,
                "json_metadata": json.dumps(entry.metadata, separators=(",", ":"), sort_keys=True),
                "key": entry.key,
                "state": json.dumps(vars(entry.progress), separators=(",", ":")),
                "format": FORMAT,
            }
        )
    return text.getvalue()
