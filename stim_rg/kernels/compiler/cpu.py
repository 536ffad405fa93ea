"""The CPU that numba compiles for."""

from __future__ import annotations

import contextlib
import functools
import hashlib

import numba
from llvmlite import binding

IS_X86 = binding.get_process_triple().startswith("x86_64")


@functools.cache
def cpu_features() -> frozenset[str]:
    """Return the CPU's features as LLVM names them, such as "+avx2"."""
    features = numba.config.CPU_FEATURES
    if features is not None:
        return frozenset(features.split(","))
    with contextlib.suppress(RuntimeError):
        found = binding.get_host_cpu_features().flatten().split(",")
        return frozenset(f for f in found if numba.config.ENABLE_AVX or not f.startswith("+avx"))
    return frozenset()


@functools.cache
def cpu_digest() -> str:
    """Return a digest of all settings that change a kernel's machine code."""
    name = numba.config.CPU_NAME or binding.get_host_cpu_name()
    text = f"{name} {sorted(cpu_features())} {numba.config.BOUNDSCHECK} {numba.__version__}"
    return hashlib.sha256(text.encode()).hexdigest()[:8]
