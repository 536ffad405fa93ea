"""Output files that appear whole or not at all, and lose nothing of what they replace."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
import pathlib
import shutil
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, BinaryIO

from filelock import FileLock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Path = str | os.PathLike[str]
_PICTURE_SUFFIXES = ".png", ".svg", ".pdf"


class _NamedFile(io.FileIO):
    """A file whose errors in writing say which file it is. Python's own do not."""

    shown_name = ""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            error.filename = self.shown_name
            raise


def open_to_write(path: Path, mode: str = "wb", shown_as: Path | None = None) -> BinaryIO:
    """Open a file whose errors name it, or the file that it is `shown_as`."""
    try:
        file = _NamedFile(path, mode)
    except OSError as error:
        error.filename = os.fspath(shown_as or path)
        raise
    file.shown_name = os.fspath(shown_as or path)
    return io.BufferedWriter(file)


def append_whole(file: io.FileIO, data: bytes) -> None:
    """Append all of the data, or else leave the file as it was and raise an error that names it."""
    written = 0
    try:
        while written < len(data):
            written += file.write(data[written:])
    except OSError as error:
        if written and file.seekable():
            file.truncate(file.tell() - written)
        error.filename = file.name
        raise


@contextlib.contextmanager
def whole_file(path: Path | None) -> Iterator[BinaryIO]:
    """Provide a stream that replaces `path` once the block succeeds. None means standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    given = pathlib.Path(path)
    if is_stream(given):
        with open_to_write(given, "ab") as stream:
            yield stream
        return
    target = given.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{os.getpid()}.partial")
    try:
        with open_to_write(partial, shown_as=given) as stream:
            yield stream
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def save_figure(figure: Figure, path: str, dpi: int = 110) -> None:
    with whole_file(path) as out:
        figure.savefig(out, format=pathlib.Path(path).suffix[1:].lower(), dpi=dpi)
    note(f"Wrote {path}")


def is_picture(path: Path) -> bool:
    """Return whether the name ends in a format that `save_figure` writes."""
    return pathlib.Path(path).suffix.lower() in _PICTURE_SUFFIXES


def is_stream(path: Path) -> bool:
    """Return whether the path is a pipe or a device, which cannot be read back or replaced."""
    given = pathlib.Path(path)
    return (given.exists() and not given.is_file()) or str(given.parent) in ("/dev", "/dev/fd")


def back_up(path: Path, reason: str) -> None:
    """Keep a copy of a user's file before it is rewritten."""
    file = pathlib.Path(path).resolve()
    names = (file.with_name(f"{file.name}.{k}.bak") for k in itertools.count(1))
    copy = shutil.copy(file, next(name for name in names if not name.exists()))
    name = pathlib.Path(copy).name
    note(f"stim-rg: Rewriting {path} {reason}. {name} is the file as it was.")


def note(message: str) -> None:
    """Tell the user something, without mixing it into the results."""
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make other processes wait for this file during the block. A missing file is created empty."""
    file = pathlib.Path(path).resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        # Some network file systems have no locks.
        with contextlib.suppress(NotImplementedError):
            stack.enter_context(FileLock(file.with_name(f".{file.name}.lock")))
        file.touch()
        yield
