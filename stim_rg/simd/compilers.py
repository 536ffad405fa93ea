"""numba's compiler, without the work that kernels do not need.

numba optimises each helper and makes machine code of it, and does both again in every function that
inlines it. Here that happens once, in the kernel. This leans on numba's private parts, so a
version that it was not tested with keeps numba's own compiler.
"""

from __future__ import annotations

import gc
import inspect
from typing import Any, TypeVar

import numba
from numba.core import codegen, compiler, types
from numba.extending import models, register_model, typeof_impl

_TESTED = {(0, 68)}
_Class = TypeVar("_Class", bound=type)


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


KERNEL_COMPILER, HELPER_COMPILER = (
    (_KernelCompiler, _HelperCompiler)
    if numba.version_info.short in _TESTED
    else (compiler.Compiler, compiler.Compiler)
)


def widen_integers(helper: Any) -> None:
    """Compile once, and not for each constant and each narrow type that stands for an `int`."""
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


def bundle(named_tuple: _Class) -> _Class:
    """Pass it to helpers as one value. numba would spell out every field of every array."""
    typeof_impl.register(named_tuple)(
        lambda value, _: _Bundle(tuple(map(numba.typeof, value)), named_tuple)
    )
    return named_tuple
