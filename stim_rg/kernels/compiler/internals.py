"""All code that uses numba's private parts. `compilers` imports it only under tested versions.

numba optimises each helper and makes machine code of it, and does both again in every function that
inlines it. Here that happens once, in the kernel. This module also makes numba's cache safe for
full disks and shared home folders.
"""

from __future__ import annotations

import contextlib
import gc
import inspect
import os
from collections.abc import Callable
from typing import Any

import numba
from numba.core import caching, codegen, compiler, compiler_lock, types
from numba.extending import models, register_model, typeof_impl

from stim_rg.kernels.compiler.turns import own_turn

# Kernels allocate nothing, so reference counting (_nrt) would be pure overhead.
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True}


def compile_kernel(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(pipeline_class=_KernelCompiler, **_LEAN, **options)(function)
    with contextlib.suppress(RuntimeError):  # This error means that no folder is writable.
        compiled._cache = _ForgivingCache(function)
        compiled.compile = compiled._cache.shared(compiled.compile)
    return compiled


def compile_helper(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"pipeline_class": _HelperCompiler, "no_cpython_wrapper": True, **_LEAN}
    compiled = numba.njit(**options)(function)
    _widen_integers(compiled)
    return compiled


def pass_as_one_value(named_tuple: type) -> None:
    typeof_impl.register(named_tuple)(
        lambda value, _: _Bundle(tuple(map(numba.typeof, value)), named_tuple)
    )


def finish_compiling_before_forks() -> None:
    """Make forks wait for the compiler, or a child would inherit a lock that nobody frees."""
    lock = compiler_lock.global_compiler_lock._lock
    os.register_at_fork(
        before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
    )


class _ForgivingCache(caching.FunctionCache):
    """A cache that compiles again what it cannot read, and keeps in memory what it cannot write."""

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


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _KernelCompiler(compiler.Compiler):
    library_class: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = self.library_class(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()

    def compile_extra(self, function: Any) -> Any:
        # Compiling makes millions of objects that stay alive, which the collector would search.
        was_on = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_on:
                gc.enable()


class _HelperCompiler(_KernelCompiler):
    library_class = _HelperLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = True
        # Callers find the code by its entry point. That must be a built-in, and is never called.
        result = super().compile_extra(function)._replace(entry_point=[].clear)
        result.target_context.insert_user_function(
            result.entry_point, result.fndesc, [result.library]
        )
        return result


def _widen_integers(helper: Any) -> None:
    """Make a helper compile once, and not for each constant or narrow integer type."""
    is_int = [
        each.annotation == "int" for each in inspect.signature(helper.py_func).parameters.values()
    ]
    find = helper.get_call_template

    def find_widened(args: tuple, keywords: dict) -> Any:
        pairs = zip(args, is_int, strict=False)
        wide = (types.int64 if i and getattr(a, "signed", False) else a for a, i in pairs)
        return find(tuple(wide), keywords)

    helper.get_call_template = find_widened


class _Bundle(types.NamedTuple):
    pass


@register_model(_Bundle)
class _BundleModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value
