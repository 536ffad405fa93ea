"""A version of `sinter.collect` that uses a Dask client in place of local processes."""

from __future__ import annotations

import os
import sys
import uuid
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import sinter

from stim_rg.analysis.statistics.files import (
    add_up,
    appending,
    prepare_to_resume,
    read_existing,
)
from stim_rg.collection.names import decoder_named
from stim_rg.collection.result_store import status
from stim_rg.collection.worker import Job
from stim_rg.io.model_files import read_circuit

if TYPE_CHECKING:
    from distributed import Client

_TASK_ARGUMENTS = (
    "detector_error_model",
    "postselection_mask",
    "postselected_observables_mask",
    "json_metadata",
)


def collect_on_cluster(
    *,
    client: Client,
    tasks: Iterable[sinter.Task],
    decoders: Iterable[str] | None = None,
    custom_decoders: Mapping[str, sinter.Decoder | sinter.Sampler] | None = None,
    max_shots: int | None = None,
    max_errors: int | None = None,
    save_resume_filepath: str | os.PathLike[str] | None = None,
    existing_data_filepaths: Iterable[str | os.PathLike[str]] = (),
    progress_callback: Callable[[sinter.Progress], None] | None = None,
    **options: Any,
) -> list[sinter.TaskStats]:
    """Samples sinter tasks on a Dask cluster. The arguments mean what they do in `sinter.collect`.

    Args:
        client: Of the cluster, whose workers must have stim-rg.
        tasks: What to sample.
        decoders: Names, for the tasks that have none. The RG presets are always known.
        custom_decoders: Further decoders by name.
        max_shots: For each task and decoder.
        max_errors: Stops a task sooner.
        save_resume_filepath: A CSV file whose rows count, and that gains the new ones.
        existing_data_filepaths: Further files whose rows count.
        progress_callback: Called with each batch of new statistics.
        **options: `start_batch_size`, `max_batch_size`, `max_batch_seconds`,
            `count_detection_events`, `count_observable_error_combos`, `custom_error_count_key` and
            `print_progress`.

    Returns:
        The totals of each task and decoder, existing data included.

    Raises:
        ValueError: An argument or a file is wrong, or a worker refuses a task.
        ConnectionError: The scheduler was lost. The rows so far are in the file.

    Examples:
        >>> import distributed, sinter, stim_rg
        >>> circuit = stim_rg.toric_memory_circuit(distance=3, noise="code_capacity", p=0.05)
        >>> with distributed.Client(processes=False, dashboard_address=None) as client:
        ...     (totals,) = stim_rg.collect_on_cluster(
        ...         client=client,
        ...         tasks=[sinter.Task(circuit=circuit)],
        ...         decoders=["pymatching"],
        ...         max_shots=100,
        ...     )
        >>> totals.shots
        100
    """
    from stim_rg.collection.dispatch import Dispatcher
    from stim_rg.collection.outcomes import naming_failures

    batching = {
        k: options.pop(k, None) for k in ("start_batch_size", "max_batch_size", "max_batch_seconds")
    }
    counts = {
        k: options.pop(k, False)
        for k in ("count_detection_events", "count_observable_error_combos")
    }
    error_key = options.pop("custom_error_count_key", None)
    prints = options.pop("print_progress", False)
    if options:
        raise ValueError(f"A cluster cannot honour {', '.join(options)}. Leave that out.")
    limits = sinter.CollectionOptions(max_shots=max_shots, max_errors=max_errors, **batching)
    names = [decoders] if isinstance(decoders, str) else list(decoders or ())
    orders = [
        order for task in tasks for order in _orders(task, names, custom_decoders, limits, counts)
    ]

    earlier = read_existing(existing_data_filepaths, save_resume_filepath)
    totals = {entry.strong_id: entry for entry in earlier}
    add_up(totals, prepare_to_resume(save_resume_filepath) if save_resume_filepath else [])

    def report(rows: list[sinter.TaskStats]) -> None:
        message = status(dispatcher.stores, dispatcher.worker_count, dispatcher.is_ready)
        if prints:
            print(message, file=sys.stderr)
        if progress_callback is not None:
            progress_callback(sinter.Progress(new_stats=tuple(rows), status_message=message))

    with naming_failures(client), Dispatcher(client) as dispatcher:
        for _ in dispatcher.prepare(orders, totals, error_key):
            report([])
        with appending(save_resume_filepath) as append:
            for rows in dispatcher.run():
                for row in rows:
                    append(row)
                add_up(totals, rows)
                report(rows)
    return list(totals.values())


def _orders(
    task: sinter.Task,
    names: list[str],
    custom: Mapping[str, Any] | None,
    limits: sinter.CollectionOptions,
    counts: dict[str, bool],
) -> Iterable[tuple[Any, Job, sinter.CollectionOptions]]:
    """Yield the task's circuit, job and limits, once for each of its decoders."""
    limits = task.collection_options.combine(limits)
    if limits.max_shots is None:
        raise ValueError("Give max_shots, here or in each task's collection_options.")
    if task.decoder is None and not names:
        raise ValueError("A task names no decoder. Give decoders, or set the task's own.")
    circuit = task.circuit if task.circuit is not None else read_circuit(task.circuit_path)
    for name in names if task.decoder is None else [task.decoder]:
        decoder = decoder_named(name, custom)
        arguments = {key: getattr(task, key) for key in _TASK_ARGUMENTS}
        yield circuit, Job(uuid.uuid4().hex, name, decoder, arguments, **counts), limits
