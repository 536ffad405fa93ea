"""The notice that tells a command's user why the first shot takes so long."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

_VARIABLE = "STIM_RG_ANNOUNCE_COMPILING"
"""This variable names a file with a byte for each kernel begun. sinter's workers inherit it."""
_KERNELS_PER_LINE = 3


@contextlib.contextmanager
def one_notice() -> Iterator[None]:
    """Announce compilation once, for this process and all that it starts within the block."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            # Windows lets nobody else open a temporary file.
            folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
            os.environ[_VARIABLE] = os.path.join(folder, "kernels")
            stack.callback(os.environ.pop, _VARIABLE, None)
        yield


def announce_if_asked() -> None:
    if _VARIABLE in os.environ:
        _listen()


@functools.cache
def _listen() -> None:
    """Listen for numba's compilations, which do not include loading from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                with contextlib.suppress(OSError, KeyError):
                    _announce(os.environ[_VARIABLE])

        def on_end(self, _: Any) -> None:
            self.depth -= 1

    event.register("numba:compile", Announcer())


def _announce(path: str) -> None:
    with open(path, "ab", buffering=0) as tally:
        tally.write(b".")
        count = tally.tell()
    if count == 1:
        message = "stim-rg: compiling the kernels for this CPU, which happens only once..."
        print(message, file=sys.stderr, flush=True)
    elif count % _KERNELS_PER_LINE == 0:
        print(f"    kernel {count}, of up to about 30", file=sys.stderr, flush=True)
