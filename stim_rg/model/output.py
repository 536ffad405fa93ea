"""Output files that appear whole or not at all."""

from __future__ import annotations

import contextlib
import os
import pathlib
import shutil
import sys
from collections.abc import Iterator
from typing import BinaryIO


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """A stream that replaces `path` once the block succeeds. None is standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    given = pathlib.Path(path)
    # Renaming over a pipe or a device would replace it, instead of writing to it.
    if (given.exists() and not given.is_file()) or given.parent == pathlib.Path("/dev"):
        with given.open("ab") as stream:
            yield stream
        return
    target = given.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
