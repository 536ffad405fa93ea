"""A decoder from another checkout of this package, in a process of its own."""

from __future__ import annotations

import contextlib
import functools
import os
import pathlib
import pickle
import subprocess
import sys
import time
from typing import Any

import numpy as np
import stim

import stim_rg


class OtherDecoder:
    """A decoder that is called like `decode_batch`, within a `with` block."""

    def __init__(
        self, checkout: pathlib.Path, dem: stim.DetectorErrorModel, preset: str = "rg-ensemble"
    ) -> None:
        self.seconds = 0.0
        """The last call took so long, without the time in the pipes."""
        self._process = subprocess.Popen(
            [sys.executable, __file__],
            env={**os.environ, "PYTHONPATH": str(checkout)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        package = pathlib.Path(self._ask((dem, preset))).resolve().parent
        if package.parent != checkout.resolve():
            raise SystemExit(f"{checkout} is not a checkout of stim-rg.")

    def __enter__(self) -> OtherDecoder:
        return self

    def __exit__(self, *error: Any) -> None:
        self._process.__exit__(*error)

    def __call__(self, shots: np.ndarray, **options: Any) -> np.ndarray:
        predictions, self.seconds = self._ask(("decode_batch", shots, options))
        return predictions

    def finish(self, shots: np.ndarray) -> np.ndarray:
        """Feed the shots to a stream, and time only its `finish`."""
        predictions, self.seconds = self._ask(("finish", shots, {}))
        return predictions

    def start_again(self) -> None:
        """Replace the decoder by a new one, with its trellises built and its cache empty."""
        self._ask(("start again", None, {}))

    def plan_again(self) -> float:
        """Return the seconds that planning takes, now that the kernels are loaded."""
        return self._ask(("plan", None, {}))[1]

    def _ask(self, question: object) -> Any:
        pickle.dump(question, self._process.stdin)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)


def serve() -> None:
    def reply(answer: object) -> None:
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    dem, preset = pickle.load(sys.stdin.buffer)

    def plan() -> stim_rg.CompiledRGDecoder:
        return stim_rg.RGDecoder(preset).compile_decoder_for_dem(dem=dem)

    def plan_and_discard() -> None:
        plan()

    decoder = plan()
    reply(stim_rg.__file__)
    with contextlib.suppress(EOFError):
        while True:
            name, shots, options = pickle.load(sys.stdin.buffer)
            call = functools.partial(decoder.decode_batch, shots, **options)
            if name == "finish":
                stream = decoder.open_stream(len(shots))
                stream.feed(shots)
                call = stream.finish
            if name == "start again":
                decoder = plan()
                # Like `harness.build_trellises`, which another checkout may not have.
                no_events = np.zeros((1, dem.num_detectors), bool)
                call = functools.partial(decoder.flip_probabilities, no_events)
            if name == "plan":
                call = plan_and_discard
            start = time.perf_counter()
            predictions = call()
            reply((predictions, time.perf_counter() - start))


if __name__ == "__main__":
    serve()
