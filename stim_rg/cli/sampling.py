"""What `collect` and `threshold` share: sampling with sinter, here or on a cluster."""

from __future__ import annotations

import os
import pathlib
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from typing import Any

import sinter

from stim_rg.analysis.statistics.files import as_csv, prepare_to_resume, read_existing
from stim_rg.collection.names import decoder_named
from stim_rg.collection.watchdog import Watchdog, failing_with_workers
from stim_rg.collection.whole_blocks import with_whole_blocks


def process_count(text: str) -> int:
    if text == "auto":
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"--processes must be a positive integer or 'auto', not {text!r}.")
    return int(text)


def sample(
    tasks: Sequence[sinter.Task],
    *,
    scheduler: str | None,
    processes: str,
    on_progress: Callable[[sinter.Progress], None],
    **options: Any,
) -> list[sinter.TaskStats]:
    """Sample the tasks, here or on a cluster. `options` are arguments of `sinter.collect`."""
    if scheduler is not None:
        from stim_rg.collection.cluster import collect_on_cluster
        from stim_rg.collection.connect import connected

        with connected(scheduler) as client:
            return collect_on_cluster(
                client=client, tasks=tasks, progress_callback=on_progress, **options
            )
    resumed = options.get("save_resume_filepath")
    existing = options.pop("existing_data_filepaths", ())
    earlier = read_existing(existing, resumed)
    if resumed:
        prepare_to_resume(resumed)
    custom = options["custom_decoders"]
    names = [*(options.get("decoders") or ()), *(task.decoder for task in tasks if task.decoder)]
    others = [name for name in names if name not in sinter.BUILT_IN_SAMPLERS]
    options["custom_decoders"] = {name: decoder_named(name, custom) for name in others} | custom
    if not (options.get("count_detection_events") or options.get("count_observable_error_combos")):
        options["custom_decoders"] = with_whole_blocks(
            options["custom_decoders"], options.get("max_batch_size")
        )
    options["custom_decoders"] = {**options["custom_decoders"], "": Watchdog()}
    try:
        with tempfile.TemporaryDirectory() as folder, failing_with_workers():
            # sinter reads only its own format.
            plain = pathlib.Path(folder, "existing.csv")
            plain.write_text(as_csv(earlier), encoding="utf-8")
            return sinter.collect(
                num_workers=process_count(processes),
                tasks=tasks,
                progress_callback=on_progress,
                existing_data_filepaths=[plain],
                **options,
            )
    except RuntimeError as error:
        raise ValueError(str(error.__cause__ or error)) from None


class ProgressPrinter:
    """Shows sinter's status on standard error, and new rows of the CSV on standard output."""

    def __init__(self, *, status: bool, rows: bool) -> None:
        self._status = status
        self._rows = rows
        self._interval = 1 if sys.stderr.isatty() else 15
        self._last_shown = time.monotonic() - self._interval
        self._needs_header = True

    def __call__(self, progress: sinter.Progress) -> None:
        for entry in progress.new_stats if self._rows else ():
            if self._needs_header:
                print(sinter.CSV_HEADER)
            self._needs_header = False
            print(entry.to_csv_line(), flush=True)
        if self._status and time.monotonic() >= self._last_shown + self._interval:
            self._last_shown = time.monotonic()
            print(progress.status_message, file=sys.stderr, flush=True)
