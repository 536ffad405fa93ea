"""The functions that run on a cluster's workers."""

from __future__ import annotations

import collections
import dataclasses
import pathlib
import tempfile
import threading
import time
from dataclasses import dataclass

import sinter
import stim

from stim_rg.collection.masks import told_of
from stim_rg.collection.sinter_private import decoding_sampler
from stim_rg.model.conversion import model_of
from stim_rg.model.postselection import Postselection

CACHED_SAMPLERS = 4
_SHOTS_AT_ONCE = 1024


@dataclass(frozen=True)
class Job:
    """A task without its circuit, which travels separately and is shared between decoders."""

    key: str
    decoder_name: str
    decoder: sinter.Decoder | sinter.Sampler
    task_arguments: dict
    count_observable_error_combos: bool
    count_detection_events: bool


class _Compiled:
    def __init__(self, circuit: stim.Circuit, job: Job) -> None:
        task = _complete_task(circuit, job)
        self._folder = tempfile.TemporaryDirectory()
        sampler = job.decoder
        if not isinstance(sampler, sinter.Sampler):
            sampler = decoding_sampler()(
                decoder=told_of(Postselection.of_task(task), sampler),
                count_observable_error_combos=job.count_observable_error_combos,
                count_detection_events=job.count_detection_events,
                tmp_dir=pathlib.Path(self._folder.name),
            )
        elif job.count_detection_events or job.count_observable_error_combos:
            raise ValueError(f"{job.decoder_name} is a sampler, and cannot add custom counts.")
        # Stim seeds each sampler from the system's entropy, so no two batches share their shots.
        self.sampler = sampler.compiled_sampler_for_task(task)


_lock = threading.Lock()
_idle: collections.OrderedDict[int, tuple[str, _Compiled]] = collections.OrderedDict()
"""These compiled samplers are in use by no thread. The least recently used comes first."""


def strong_id(circuit: stim.Circuit, job: Job) -> str:
    return _complete_task(circuit, job).strong_id()


def sample_batch(
    circuit: stim.Circuit, job: Job, shots: int, max_errors: int | None
) -> sinter.AnonTaskStats:
    """Take `shots` shots, or fewer once they hold `max_errors` errors."""
    with _lock:
        slot = next((slot for slot, (key, _) in _idle.items() if key == job.key), None)
        compiled = None if slot is None else _idle.pop(slot)[1]
    compiled = compiled or _Compiled(circuit, job)
    total = sinter.AnonTaskStats()
    start = time.monotonic()
    while total.shots < shots and (max_errors is None or total.errors < max_errors):
        total += compiled.sampler.sample(min(shots - total.shots, _SHOTS_AT_ONCE))
    with _lock:
        _idle[id(compiled)] = job.key, compiled
        while len(_idle) > CACHED_SAMPLERS:
            _idle.popitem(last=False)
    return dataclasses.replace(total, seconds=time.monotonic() - start)


def _complete_task(circuit: stim.Circuit, job: Job) -> sinter.Task:
    arguments = dict(job.task_arguments)
    if arguments["detector_error_model"] is None:
        arguments["detector_error_model"] = model_of(circuit)
    return sinter.Task(circuit=circuit, decoder=job.decoder_name, **arguments)
