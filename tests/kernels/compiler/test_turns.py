import os
import subprocess
import sys

from stim_rg.decoders.notice import one_notice
from stim_rg.kernels.compiler.turns import in_any_order, own_turn

HOLDER = """
import sys, time
from stim_rg.kernels.compiler.turns import own_turn
with own_turn(sys.argv[1]):
    print(flush=True)
    time.sleep(600)
"""
COMPILER = """
import numpy
from numba.core import event
from stim_rg.decoders.notice import announce_if_asked
from stim_rg.kernels.simd.lanes import ParitySums, into_lanes
announce_if_asked()
with event.install_recorder("numba:compile") as record:
    ParitySums.over([numpy.arange(2)]).of(into_lanes(numpy.ones((1, 1), "u1")))
names = [e.data["dispatcher"].py_func.__name__ for _, e in record.buffer if e.is_start]
print(*(name for name in names if name in ("pack_lanes", "parities")))
"""


def test_a_busy_job_comes_last_and_survives_the_holders_death(tmp_path):
    path, done = str(tmp_path / "lock"), []

    def locked():
        with own_turn(path):
            done.append("locked")

    with subprocess.Popen([sys.executable, "-c", HOLDER, path], stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        in_any_order([locked, lambda: (done.append("free"), holder.kill())])
    assert done == ["free", "locked"]


def test_processes_compile_each_kernel_once_and_give_one_notice(tmp_path):
    with one_notice():
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        options["env"] = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        workers = [subprocess.Popen([sys.executable, "-c", COMPILER], **options) for _ in range(3)]
        out, errors = map(" ".join, zip(*(each.communicate() for each in workers), strict=True))
    assert sorted(out.split()) == ["pack_lanes", "parities"] and errors.count("compiling") == 1
