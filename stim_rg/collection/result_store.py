"""The result store of a task, which knows what is done and how large the next batch should be."""

from __future__ import annotations

import math
from dataclasses import dataclass

import sinter

from stim_rg.collection.whole_blocks import BLOCK_SHOTS

_BATCH_SECONDS = 1
_FIRST_BATCH = 64
_GROWTH = 8


@dataclass
class ResultStore:
    options: sinter.CollectionOptions
    total: sinter.TaskStats
    error_key: str | None
    pending: int = 0
    """So many shots have been ordered and have not yet come back."""
    last_batch: sinter.AnonTaskStats | None = None

    @property
    def shots_left(self) -> int:
        return max((self.options.max_shots or 0) - self.total.shots, 0)

    @property
    def errors_left(self) -> int | None:
        limit = self.options.max_errors
        return None if limit is None else max(limit - self._errors, 0)

    @property
    def is_done(self) -> bool:
        return self.shots_left == 0 or self.errors_left == 0

    def next_batch(self, slots: int) -> int:
        """Return a batch size that takes about a second and seems needed, or 0 to wait."""
        if self.is_done:
            return 0
        needed = self.shots_left
        if self.errors_left is not None and self._errors:
            needed = min(needed, math.ceil(self.errors_left * self.total.shots / self._errors))
        size = self.options.start_batch_size or _FIRST_BATCH
        if self.last_batch is not None:
            seconds = min(self.options.max_batch_seconds or math.inf, _BATCH_SECONDS)
            pace = self.last_batch.shots / max(self.last_batch.seconds, 1e-6)
            # Batches shrink towards the end, so that the workers finish together.
            fair_share = max(needed // slots, pace * seconds / 8)
            wanted = min(pace * seconds, _GROWTH * self.last_batch.shots, fair_share)
            size = BLOCK_SHOTS * math.ceil(wanted / BLOCK_SHOTS)
        return max(min(size, self.options.max_batch_size or size, needed - self.pending), 0)

    def record(self, ordered: int, batch: sinter.AnonTaskStats) -> sinter.TaskStats:
        """Count a batch, and return its row of the CSV."""
        row = self.total.with_edits(
            shots=batch.shots,
            errors=batch.errors,
            discards=batch.discards,
            seconds=batch.seconds,
            custom_counts=batch.custom_counts,
        )
        self.pending -= ordered
        self.total += row
        self.last_batch = batch
        return row

    @property
    def _errors(self) -> int:
        return (
            self.total.errors
            if self.error_key is None
            else self.total.custom_counts[self.error_key]
        )


def status(stores: list[ResultStore], workers: int, is_ready: bool) -> str:
    unfinished = [store for store in stores if not store.is_done]
    stage = f"{len(unfinished)} tasks left" if is_ready else "Preparing the tasks"
    lines = [f"{stage}, on {workers} workers" if workers else f"{stage}, waiting for a worker"]
    for store in unfinished[:16]:
        errors = "" if store.errors_left is None else f" errors_left={store.errors_left}"
        total = store.total
        lines.append(
            f"    {total.decoder} shots_left={store.shots_left}{errors} {total.json_metadata}"
        )
    return "\n".join(lines)
