"""`rg-ensemble` from another checkout of this package, in a process of its own."""

from __future__ import annotations

import contextlib
import os
import pathlib
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator

import numpy as np
import stim

import stim_rg


@contextlib.contextmanager
def decoder_of(checkout: pathlib.Path, dem: stim.DetectorErrorModel) -> Iterator[Callable]:
    """Its `decode_batch`."""
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, __file__], env=environment, **pipes) as process:

        def ask(question: object) -> np.ndarray:
            pickle.dump(question, process.stdin)
            process.stdin.flush()
            return pickle.load(process.stdout)

        if pathlib.Path(ask(dem)).resolve().parent.parent != checkout.resolve():
            raise SystemExit(f"{checkout} is no checkout of stim-rg.")
        yield ask


def serve() -> None:
    def reply(answer: object) -> None:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    dem = pickle.load(sys.stdin.buffer)
    decoder = stim_rg.RGDecoder("rg-ensemble").compile_decoder_for_dem(dem=dem)
    reply(stim_rg.__file__)
    with contextlib.suppress(EOFError):
        while True:
            reply(decoder.decode_batch(pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    serve()
