"""Reading and appending sinter's CSV."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import pathlib
from collections.abc import Callable, Iterator

import sinter

from stim_rg.model.files import marked_encoding, read_text


def read_statistics(*paths: str | os.PathLike[str]) -> list[sinter.TaskStats]:
    """The rows of all files, summed by strong id."""
    totals: dict[str, sinter.TaskStats] = {}
    for path in paths:
        lines = [line for line in read_text(path).splitlines() if line.strip(", \t")]
        try:
            entries = sinter.read_stats_from_csv_files(io.StringIO("\n".join(lines)))
        except (
            ValueError,
            TypeError,
            KeyError,
            AttributeError,
            AssertionError,
            csv.Error,
        ) as error:
            raise ValueError(
                f"{path} is not a CSV file of sinter's ({error}). It needs sinter's header, commas "
                "between columns and whole rows: remove a last line that was cut short."
            ) from None
        add_up(totals, entries)
    return list(totals.values())


def add_up(totals: dict[str, sinter.TaskStats], entries: list[sinter.TaskStats]) -> None:
    for entry in entries:
        key = entry.strong_id
        totals[key] = totals[key] + entry if key in totals else entry


def prepare_to_resume(path: str | os.PathLike[str]) -> list[sinter.TaskStats]:
    """What the file holds so far. Afterwards, if it exists, rows can be appended to it."""
    file = pathlib.Path(path)
    if not file.exists():
        return []
    data = file.read_bytes()
    if marked_encoding(data[:4]):
        raise ValueError(f"Cannot append to {path}: save it as UTF-8 without a byte-order mark.")
    statistics = read_statistics(path) if data else []
    if not data.endswith(b"\n"):
        with file.open("a") as stream:
            print("" if data else sinter.CSV_HEADER, file=stream)
    return statistics


@contextlib.contextmanager
def appending(
    path: str | os.PathLike[str] | None,
) -> Iterator[Callable[[sinter.TaskStats], object]]:
    """A function that appends a row in a single write, so that a kill leaves no half of one."""
    if path is None:
        yield lambda entry: None
        return
    pathlib.Path(path).parent.mkdir(parents=True, exist_ok=True)
    with open(path, "ab", buffering=0) as file:
        if file.tell() == 0:
            file.write(f"{sinter.CSV_HEADER}\n".encode())
        yield lambda entry: file.write(f"{entry.to_csv_line()}\n".encode())
