"""numba's cache of compiled kernels, made safe for full disks and for shared homes."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching

from stim_rg.simd.turns import own_turn


class ForgivingCache(caching.FunctionCache):
    """What cannot be read is compiled again, and what cannot be written stays in memory."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            found = super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None
        # Two processes that save at once can leave each other's code under a signature.
        return found if found is None or tuple(found.signature.args) == tuple(signature) else None

    def shared(self, compile_or_load: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def in_turn(signature: Any) -> Any:
            with own_turn(os.path.join(self.cache_path, f"{self._py_func.__qualname__}.lock")):
                return compile_or_load(signature)

        return in_turn

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)


@functools.cache
def cpu_digest() -> str:
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    with contextlib.suppress(RuntimeError):
        features = binding.get_host_cpu_features().flatten() if features is None else features
    text = f"{name or binding.get_host_cpu_name()} {features} {numba.config.ENABLE_AVX}"
    return hashlib.sha256(text.encode()).hexdigest()[:8]
