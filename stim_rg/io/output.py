"""Output files that appear whole or not at all, and lose nothing of what they replace."""

from __future__ import annotations

import contextlib
import itertools
import os
import pathlib
import shutil
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

from filelock import FileLock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PICTURE_SUFFIXES = ".png", ".svg", ".pdf"


@contextlib.contextmanager
def whole_file(path: str | os.PathLike[str] | None) -> Iterator[BinaryIO]:
    """A stream that replaces `path` once the block succeeds. None is standard output."""
    if path is None:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    given = pathlib.Path(path)
    if is_stream(given):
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


def save_figure(figure: Figure, path: str, dpi: int = 110) -> None:
    with whole_file(path) as out:
        figure.savefig(out, format=pathlib.Path(path).suffix[1:], dpi=dpi)
    note(f"Wrote {path}")


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether it is a pipe or a device, which can be neither read back nor renamed over."""
    given = pathlib.Path(path)
    return (given.exists() and not given.is_file()) or str(given.parent) in ("/dev", "/dev/fd")


def back_up(path: str | os.PathLike[str], reason: str) -> None:
    """Call it before a file of the user's is rewritten."""
    file = pathlib.Path(path).resolve()
    names = (file.with_name(f"{file.name}.{k}.bak") for k in itertools.count(1))
    copy = shutil.copy(file, next(name for name in names if not name.exists()))
    name = pathlib.Path(copy).name
    note(f"stim-rg: Rewriting {path} {reason}. {name} is the file as it was.")


def note(message: str) -> None:
    """Tell the user something, without mixing it into the results."""
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def locked(path: str | os.PathLike[str]) -> Iterator[None]:
    """Keeps other processes' blocks for this file waiting. A missing file is made, empty."""
    file = pathlib.Path(path).resolve()
    file.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        # Some network file systems have no locks.
        with contextlib.suppress(NotImplementedError):
            stack.enter_context(FileLock(file.with_name(f".{file.name}.lock")))
        file.touch()
        yield
