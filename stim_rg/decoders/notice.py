"""Telling a command's user why the first shot takes so long."""

from __future__ import annotations

import functools
import os
import sys
from typing import Any

ANNOUNCE_VARIABLE = "STIM_RG_ANNOUNCE_COMPILING"
"""Set by the commands. It is in the environment so that sinter's workers inherit it."""


@functools.cache
def announce_compiling() -> None:
    """Print one line the first time that numba has to compile, rather than load from its cache."""
    from numba.core import event

    class Announcer(event.Listener):
        has_spoken = False

        def on_start(self, _: Any) -> None:
            if not self.has_spoken:
                self.has_spoken = True
                message = "stim-rg: compiling the kernels for this CPU, which happens only once..."
                print(message, file=sys.stderr, flush=True)

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def announce_if_asked() -> None:
    if os.environ.get(ANNOUNCE_VARIABLE):
        announce_compiling()
