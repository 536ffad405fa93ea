"""The check of all of a command's files, which comes before any work."""

from __future__ import annotations

import argparse
import errno
import os
import pathlib
from collections.abc import Mapping, Sequence

from stim_rg.io.output import is_stream

Paths = Mapping[str, str | Sequence[str] | None]
"""Such a mapping has the file or files of each flag."""


def check_paths(parser: argparse.ArgumentParser, *, inputs: Paths, outputs: Paths) -> None:
    """Refuse an output that would replace another of the command's files, or cannot be written."""
    used = _listed(inputs)
    for flag, path in _listed(outputs):
        if os.path.isdir(path):
            raise _error(errno.EISDIR, path)
        if is_stream(path):
            continue
        for other_flag, other in used:
            if _is_same_file(path, other):
                parser.error(f"{other_flag} and {flag} must be different files")
        _check_writable(path)
        used.append((flag, path))


def _listed(paths: Paths) -> list[tuple[str, str]]:
    lists = {flag: [own] if isinstance(own, str) else own or [] for flag, own in paths.items()}
    return [(flag, path) for flag, own in lists.items() for path in own]


def _is_same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _check_writable(path: str) -> None:
    """Check that a file can be written, or that the nearest existing folder allows making it."""
    file = pathlib.Path(path).resolve()
    folder = next(parent for parent in file.parents if parent.exists())
    if not folder.is_dir():
        raise _error(errno.ENOTDIR, path)
    if not os.access(file if file.exists() else folder, os.W_OK):
        raise _error(errno.EACCES, path)


def _error(number: int, path: str) -> OSError:
    return OSError(number, os.strerror(number), path)
