"""Keeping a cluster's workers supplied with batches. Dask reruns those that are lost."""

from __future__ import annotations

import collections
import pickle
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import sinter
import stim
from distributed import Client, Future
from distributed.protocol.pickle import dumps

from stim_rg.collection import worker
from stim_rg.collection.connect import check_workers
from stim_rg.collection.outcomes import finished
from stim_rg.collection.result_store import ResultStore

_POLL_SECONDS = 1
_BATCHES_PER_THREAD = 2
"""Each thread runs one batch while the next one waits, so that no worker waits for the client."""


class Dispatcher:
    def __init__(self, client: Client) -> None:
        self._client = client
        self.stores: list[ResultStore] = []
        self.is_ready = False
        self._inputs: list[tuple[Future, Future]] = []
        self._running: dict[Future, tuple[ResultStore, int, str | None]] = {}
        self._threads: dict[str, int] = {}
        self._last_look = -float("inf")

    def __enter__(self) -> Dispatcher:
        return self

    def __exit__(self, *_: object) -> None:
        if self._client.status == "running":
            self._client.cancel(list(self._running))

    @property
    def worker_count(self) -> int:
        return len(self._threads)

    def prepare(
        self,
        orders: Sequence[tuple[stim.Circuit, worker.Job, sinter.CollectionOptions]],
        existing: Mapping[str, sinter.TaskStats],
        error_key: str | None,
    ) -> Iterator[None]:
        """Send the tasks, and have the workers find their strong ids.

        Yield while waiting for them.
        """
        self._look_for_workers()
        circuits: dict[int, Future] = {}
        for circuit, job, _ in orders:
            if id(circuit) not in circuits:
                circuits[id(circuit)] = self._send(circuit)
            self._inputs.append((circuits[id(circuit)], self._send(job)))
        ids = [
            self._client.submit(worker.strong_id, *inputs, key=_key("id"))
            for inputs in self._inputs
        ]
        waiting = set(ids)
        while waiting:
            yield
            for future in self._finished(waiting):
                future.result()
                waiting.remove(future)
        strong_ids = self._client.gather(ids)
        if len(set(strong_ids)) < len(strong_ids):
            raise ValueError("The same task is given twice: same circuit, decoder and metadata.")
        for key, (_, job, limits) in zip(strong_ids, orders, strict=True):
            metadata = job.task_arguments["json_metadata"]
            empty = sinter.TaskStats(
                strong_id=key, decoder=job.decoder_name, json_metadata=metadata
            )
            self.stores.append(ResultStore(limits, existing.get(key, empty), error_key))
        self.is_ready = True

    def run(self) -> Iterator[list[sinter.TaskStats]]:
        """Yield new rows as batches come back. Each batch is one future, and is read just once."""
        while not all(store.is_done for store in self.stores):
            self._submit_batches()
            rows = []
            for future in self._finished(self._running):
                store, ordered, _ = self._running.pop(future)
                rows.append(store.record(ordered, future.result()))
            yield rows

    def _submit_batches(self) -> None:
        """Submit batches of the earliest tasks first, which a worker's small cache can hold."""
        threads = max(sum(self._threads.values()), 1)
        for store, inputs in zip(self.stores, self._inputs, strict=True):
            while len(self._running) < _BATCHES_PER_THREAD * threads and (
                shots := store.next_batch(threads)
            ):
                errors = store.errors_left if store.error_key is None else None
                address = self._least_busy()
                wish = {"workers": [address], "allow_other_workers": True} if address else {}
                future = self._client.submit(
                    worker.sample_batch, *inputs, shots, errors, key=_key("batch"), **wish
                )
                self._running[future] = store, shots, address
                store.pending += shots

    def _least_busy(self) -> str | None:
        """Return the least busy worker.

        Dask would favour the one with the inputs, and delay the others.
        """
        batches = collections.Counter(address for *_, address in self._running.values())
        return min(self._threads, key=lambda k: batches[k] / self._threads[k], default=None)

    def _send(self, value: Any) -> Future:
        # The input is a task rather than scattered data, so that the scheduler can restore it if
        # its worker dies.
        return self._client.submit(pickle.loads, dumps(value), key=_key("input"))

    def _finished(self, futures: Iterable[Future]) -> set[Future]:
        done = finished(self._client, futures, _POLL_SECONDS)
        # A worker that has just joined may lack stim_rg, which explains a failure best.
        if (
            any(f.status == "error" for f in done)
            or time.monotonic() > self._last_look + _POLL_SECONDS
        ):
            self._look_for_workers()
        return done

    def _look_for_workers(self) -> None:
        threads = self._client.nthreads()
        if new := [address for address in threads if address not in self._threads]:
            check_workers(self._client, new)
        self._threads = threads
        self._last_look = time.monotonic()


def _key(kind: str) -> str:
    """Return a fresh key, since Dask would otherwise give equal calls a single result."""
    return f"stim-rg-{kind}-{uuid.uuid4().hex}"
