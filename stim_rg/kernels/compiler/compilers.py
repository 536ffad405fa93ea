"""The gate before numba's private parts, which are used only with versions that were tested.

Other versions give the same kernels, but take about twice as long to compile them.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Any, TypeVar

import numba

TESTED_VERSIONS = {"0.68"}
_IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_VERSIONS
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_Class = TypeVar("_Class", bound=type)

if numba.config.DISABLE_JIT:
    raise ImportError(
        "stim-rg cannot run with NUMBA_DISABLE_JIT set, since its kernels are vector instructions "
        "that have no Python form. Unset it."
    )
if _IS_TESTED:
    from stim_rg.kernels.compiler import internals

    if hasattr(os, "register_at_fork"):
        internals.finish_compiling_before_forks()


def compile_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel, with a cache on disk if a folder is writable."""
    if _IS_TESTED:
        return internals.compile_kernel(function, **_OPTIONS)
    with contextlib.suppress(RuntimeError):
        return numba.njit(cache=True, **_OPTIONS)(function)
    return numba.njit(**_OPTIONS)(function)


def compile_helper(function: Callable[..., Any], forceinline: bool) -> Any:
    if _IS_TESTED:
        return internals.compile_helper(function, forceinline=forceinline, **_OPTIONS)
    return numba.njit(forceinline=forceinline, **_OPTIONS)(function)


def bundle(named_tuple: _Class) -> _Class:
    """Have a named tuple passed to helpers as one value, and not as every field of every array."""
    if _IS_TESTED:
        internals.pass_as_one_value(named_tuple)
    return named_tuple
