"""Reading and appending sinter's CSV."""

from __future__ import annotations

import collections
import contextlib
import csv
import json
import os
import pathlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator

import sinter

from stim_rg.analysis.statistics.tables import read_table
from stim_rg.io.model_files import read_text
from stim_rg.io.output import append_whole, back_up, is_stream, locked, open_to_write, whole_file

Path = str | os.PathLike[str]
_COLUMNS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
_LATER_COLUMN = "custom_counts"
"""Older files lack this column, and some programs drop it where it is empty."""
_NEEDED = set(_COLUMNS) - {_LATER_COLUMN}
_HEADER_AFTER_A_ROW = re.compile(
    r"^( *\d+ *[,;\t] *\d+ *[,;\t].*[,;\t\"}])( *shots *[,;\t] *errors *[,;\t] *discards)",
    re.I | re.M,
)


def read_statistics(*paths: Path) -> list[sinter.TaskStats]:
    """Return the rows of all files, summed by strong id."""
    totals: dict[str, sinter.TaskStats] = {}
    for path in {os.path.realpath(path): path for path in paths}.values():
        add_up(totals, parse_statistics(read_text(path), path))
    return list(totals.values())


def read_existing(paths: Iterable[Path], resumed: Path | None) -> list[sinter.TaskStats]:
    real = [os.path.realpath(path) for path in paths]
    if resumed is not None and os.path.realpath(resumed) in real:
        raise ValueError(
            "save_resume_filepath is among existing_data_filepaths, and would count twice."
        )
    return read_statistics(*real)


def as_csv(rows: Iterable[sinter.TaskStats]) -> str:
    return "\n".join([sinter.CSV_HEADER, *(row.to_csv_line() for row in rows), ""])


def parse_statistics(text: str, path: Path) -> list[sinter.TaskStats]:
    rows, _ = _rows_in(text, path)
    return rows


def _rows_in(text: str, path: Path) -> tuple[list[sinter.TaskStats], bool]:
    """Return the rows, and whether a last line that its writer had not finished was dropped."""
    text = _HEADER_AFTER_A_ROW.sub(r"\1\n\2", text)
    if "\ufffd" in text:
        _note(f"{path} is not UTF-8, so some letters of its names are misread. Save it as UTF-8.")
    whole, _, last = text.rpartition("\n")
    try:
        if last.strip():
            is_cut_header = sinter.CSV_HEADER[:-1].startswith(last)
            if not is_cut_header and (rows := _with_last_line(whole, last)) is not None:
                return rows, False
            if not (whole.strip() or is_cut_header):
                return _parse(text), False
        rows = _parse(whole)
    except ValueError as error:
        raise ValueError(f"{path} is not a CSV file of sinter's: {error}.") from None
    if last.strip():
        _note(f"The last line of {path} was cut short, and is left out: {last.strip()[:60]!r}")
    return rows, bool(last.strip())


def _with_last_line(whole: str, last: str) -> list[sinter.TaskStats] | None:
    """Return the rows including a last line that has no end, or None if that line is cut short."""
    if last.count('"') % 2 or last.count("{") > last.count("}"):
        return None
    try:
        rows = _parse(f"{whole}\n{last}", may_be_short=_has_short_rows(whole))
    except ValueError:
        # With its last delimiter, the row is whole, and has some other fault.
        if re.search(r'}"? *[,;\t] *$', last):
            raise
        return None
    # A cut just before the custom counts shows only beside the task's other rows. Without errors,
    # a row may have nothing to count.
    others = [row for row in rows[:-1] if row.strong_id == rows[-1].strong_id]
    if others and rows[-1].strong_id in last and rows[-1].errors and not rows[-1].custom_counts:
        counted = [bool(row.custom_counts) for row in others if row.errors or row.custom_counts]
        return None if counted and all(counted) else rows
    return rows


def _has_short_rows(text: str) -> bool:
    try:
        _parse(text, may_be_short=False)
    except ValueError:
        return True
    return False


def _parse(text: str, *, may_be_short: bool = True) -> list[sinter.TaskStats]:
    rows: list[sinter.TaskStats] = []
    for row in read_table(text, _NEEDED, {_LATER_COLUMN}, may_be_short=may_be_short):
        try:
            entry = sinter.TaskStats(
                strong_id=row["strong_id"],
                decoder=row["decoder"],
                json_metadata=json.loads(row["json_metadata"]),
                shots=int(row["shots"]),
                errors=int(row["errors"]),
                discards=int(row["discards"]),
                seconds=float(row["seconds"].replace(",", ".")),
                custom_counts=collections.Counter(json.loads(row.get(_LATER_COLUMN) or "{}")),
            )
        except (ValueError, TypeError, AssertionError) as error:
            raise ValueError(
                f"row {len(rows) + 1} has a value that does not fit ({error!r})"
            ) from None
        rows.append(entry)
    return rows


def _note(message: str) -> None:
    print(f"stim-rg: {message}", file=sys.stderr, flush=True)


def add_up(totals: dict[str, sinter.TaskStats], entries: list[sinter.TaskStats]) -> None:
    """Add rows to the totals of their tasks. A row without an id goes by decoder and metadata."""
    for entry in entries:
        key = entry.strong_id or _task_name(entry)
        known = totals.get(key)
        if known and (known.decoder, known.json_metadata) != (entry.decoder, entry.json_metadata):
            raise ValueError(
                f"The statistics give the strong_id {key} to two different tasks: "
                f"{_task_name(known)}, and {_task_name(entry)}."
            )
        totals[key] = known + entry if known else entry


def _task_name(entry: sinter.TaskStats) -> str:
    return f"{entry.decoder} on {json.dumps(entry.json_metadata, sort_keys=True)}"


def prepare_to_resume(path: Path) -> list[sinter.TaskStats]:
    """Return what the file holds so far, and make sure that rows can be appended to it."""
    if is_stream(path):
        return []
    file = pathlib.Path(path).resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    if not file.exists():
        return []
    data = file.read_bytes()
    rows, was_cut = _rows_in(read_text(path), path)
    if data.strip() and (was_cut or not _is_sinters_own(data, len(rows))):
        back_up(path, "without its last line" if was_cut else "in sinter's own format")
    elif data.strip():
        with open_to_write(file, "ab") as out:
            out.write(b"" if data.endswith(b"\n") else b"\n")
        return rows
    with whole_file(file) as out:
        out.write(as_csv(rows).encode())
    return rows


def check_appendable(path: Path) -> None:
    """Refuse a file that holds something else, before the work whose row it is to get."""
    if os.path.isfile(path):
        read_statistics(path)


def append_row(path: Path, row: sinter.TaskStats) -> None:
    """Append a row to a file, to which other commands may append at the same time."""
    if is_stream(path):
        with whole_file(path) as out:
            out.write(as_csv([row]).encode())
        return
    with locked(path):
        prepare_to_resume(path)
        with appending(path) as append:
            append(row)


def _is_sinters_own(data: bytes, rows: int) -> bool:
    text = data.decode("latin-1").replace("\r\n", "\n")
    lines = text.removesuffix("\n").split("\n")
    if lines[0].replace(" ", "") != ",".join(_COLUMNS) or len(lines) != rows + 1 or "\r" in text:
        return False
    try:
        # A row with spaces before its quotes would be misread.
        return all(
            len(row) == len(_COLUMNS) and row[4:6] == [c.strip() for c in row[4:6]]
            for row in csv.reader(lines[1:])
        )
    except csv.Error:
        return False


@contextlib.contextmanager
def appending(
    path: str | os.PathLike[str] | None,
) -> Iterator[Callable[[sinter.TaskStats], object]]:
    """Provide a function that appends a row in one write, so that a kill leaves no half row."""
    if path is None:
        yield lambda entry: None
        return
    pathlib.Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "ab", buffering=0) as file:
        if file.tell() == 0:
            append_whole(file, f"{sinter.CSV_HEADER}\n".encode())
        yield lambda entry: append_whole(file, f"{entry.to_csv_line()}\n".encode())
