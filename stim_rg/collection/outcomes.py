"""Waiting for a cluster's jobs, and naming the cause when the cluster fails them."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

import distributed
from distributed import Client, Future
from distributed.comm import CommClosedError


def finished(client: Client, futures: Iterable[Future], seconds: float) -> set[Future]:
    """Return the futures that are done as soon as one is, or none after so many `seconds`."""
    try:
        with client.as_current():
            return distributed.wait(list(futures), seconds, return_when="FIRST_COMPLETED").done
    except TimeoutError:
        return set()


@contextlib.contextmanager
def naming_failures(client: Client) -> Iterator[None]:
    try:
        yield
    except distributed.KilledWorker as error:
        raise ValueError(
            "A job ended several workers in a row. Do they have enough memory?"
        ) from error
    except Exception as error:
        # Requests have connections of their own, which can break before the status changes.
        if isinstance(error, CommClosedError) or client.status != "running":
            raise ConnectionError("The connection to the Dask scheduler was lost.") from error
        raise
