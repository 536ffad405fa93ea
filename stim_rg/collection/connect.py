"""Reaching a Dask cluster, and checking that its workers can do the job."""

from __future__ import annotations

import contextlib
import importlib.util
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from stim_rg import __version__

if TYPE_CHECKING:
    from distributed import Client

_CONNECT_SECONDS = 5


@contextlib.contextmanager
def connected(address: str) -> Iterator[Client]:
    """Provide a client for the cluster at this address, whose failures become plain messages."""
    with connect(address) as client:
        # Only now is Dask known to be installed.
        from stim_rg.collection.outcomes import naming_failures

        try:
            with naming_failures(client):
                yield client
        except (ValueError, OSError):
            raise
        except Exception as error:
            raise ValueError(f"The cluster failed with {error!r}.") from None


def connect(address: str) -> Client:
    if importlib.util.find_spec("distributed") is None:
        raise ImportError(
            "--scheduler needs Dask. Install stim-rg with its cluster extra: "
            'pip install ".[cluster]" in a clone, or pip install "dask[distributed]".'
        )
    from distributed import Client

    # Failures reach the user as one message, which Dask would repeat with tracebacks.
    for name in "distributed", "distributed.client", "tornado", "asyncio":
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and pass the address that it prints, such as tcp://HOST:8786."
        ) from None


def check_workers(client: Client, addresses: list[str]) -> None:
    # This function is nested, so that it travels as code and runs even where stim_rg is missing.
    def installed_version(wanted: str) -> str | None:
        try:
            if (found := importlib.import_module("stim_rg").__version__) == wanted:
                # Left to their first tasks, the workers would import sinter one after the other.
                importlib.import_module("stim_rg.collection.worker")
            return found
        except ImportError:
            return None

    versions = client.run(installed_version, __version__, workers=addresses, on_error="ignore")
    for address, version in versions.items():
        if version != __version__:
            found = "cannot import stim_rg" if version is None else f"has stim-rg {version}"
            raise ValueError(
                f"The worker at {address} {found}. Install stim-rg {__version__} in every "
                "worker's environment, and restart the workers."
            )
