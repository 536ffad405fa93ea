"""Reading tables of text, however a spreadsheet or a person has saved them."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Set

_DELIMITERS = ",;\t"
csv.field_size_limit(max(csv.field_size_limit(), 2**30))


def read_table(
    text: str, needed: Set[str], optional: Set[str], *, may_be_short: bool = False
) -> Iterator[dict[str, str]]:
    """Read the rows by column. A line that names all `needed` columns, in any case, starts a table.

    With `may_be_short`, a row may end before a last column that is `optional`.
    """
    header: list[str] = []
    title: list[int] = []
    delimiter = ","
    for number, line in enumerate(text.split("\n"), start=1):
        if not line.strip(f'{_DELIMITERS} "'):
            continue
        if found := find_header(line, needed):
            names, delimiter = found
            title = []
            known = {*needed, *optional}
            header = [name.lower() if name.lower() in known else name for name in names]
            continue
        cells = split_line(line, delimiter)
        fewest = len(header)
        if header and may_be_short and header[-1] in optional:
            fewest -= 1
        if header and len(cells) >= fewest and not any(cells[len(header) :]):
            if title:
                break
            yield dict(zip(header, cells, strict=False))
        elif len(title) < 2 and (not header or not any(cells[1:]) or line.startswith("sep=")):
            # If a header follows, this is a title or a `sep=` line.
            title.append(number)
        else:
            title.append(number)
            break
    if title and not header:
        raise ValueError(f"it has no header with the columns {', '.join(sorted(needed))}")
    if title:
        raise ValueError(f"line {title[0]} does not have the header's {len(header)} columns")


def find_header(line: str, needed: Set[str]) -> tuple[list[str], str] | None:
    """Return the line's columns and its delimiter, if it is a header."""
    if all(name in line.lower() for name in needed):
        for delimiter in _DELIMITERS:
            names = split_line(line, delimiter)
            if needed <= {name.lower() for name in names}:
                return names[: max(k for k, name in enumerate(names) if name) + 1], delimiter
    return None


def split_line(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]
