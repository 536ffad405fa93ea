"""A real Dask scheduler and workers, as processes on the loopback interface."""

import contextlib
import json
import socket
import subprocess
import sys
import time

from distributed import Client

_LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(*words, **options):
    process = subprocess.Popen([sys.executable, *map(str, words)], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


class Cluster(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def __enter__(self):
        notice = self._folder / "scheduler.json"
        self.scheduler = self._dask("scheduler", "--port", 0, "--scheduler-file", notice)
        wait_until(lambda: notice.exists() and notice.read_text().rstrip().endswith("}"))
        self.address = json.loads(notice.read_text())["address"]
        self.client = self.enter_context(Client(self.address, set_as_default=False))
        return self

    def add_workers(self, count, **options):
        wanted = len(self.client.nthreads()) + count
        flags = "--nthreads", 1, "--no-nanny", "--local-directory", self._folder
        workers = [self._dask("worker", self.address, *flags, **options) for _ in range(count)]
        wait_until(lambda: len(self.client.nthreads()) == wanted)
        return workers

    def _dask(self, *words, **options):
        return self.enter_context(
            running("-m", "dask", *words, *_LOOPBACK, stderr=subprocess.DEVNULL, **options)
        )
