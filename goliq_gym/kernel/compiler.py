"""numba's compiler, without the work that a kernel does not need. The results are the same, to the last bit.

numba treats every function as a program of its own, so a helper three calls deep is optimised and turned into machine
code four times. It also works out the types of the same few operators thousands of times, and runs passes for kinds
of Python that no kernel uses.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUContext
from numba.core.registry import cpu_target

_UNUSED_PASSES = {
    # For `with`, inner functions, comprehensions, array expressions, and branches on an argument's type.
    *("with_lifting", "inline_closure_likes", "make_function_op_code_to_jit_function", "nopython_rewrites"),
    *("rewrite_semantic_constants", "dead_branch_prune", "find_literally", "literal_unroll", "LiteralPropagation"),
    # LLVM does the inlining, no variable needs freeing, and nobody reads the annotations.
    *("inline_inlinables", "inline_overloads", "ir_legalization", "annotate_types"),
}


class Pipeline(CompilerBase):
    """numba's passes from bytecode to LLVM, less those that find nothing to do in a kernel."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [(step, label) for step, label in pipeline.passes if step.name() not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]


@contextmanager
def shortcuts() -> Iterator[None]:
    """Within the block numba compiles a kernel, and its lock keeps other threads out. Afterwards it is as it was."""
    from numba.np import linalg

    context = cpu_target.target_context
    with global_compiler_lock, _no_garbage_collection():
        # numba would import SciPy's linear algebra only to learn that it is installed, which it always is.
        with _replaced(linalg, "ensure_blas", lambda: None):
            context.refresh()  # The first call builds numba's runtime, which must become machine code.
        with (
            _replaced(type(context.codegen()), "_library_class", _Library),
            _replaced(types.Function, "get_call_type", _remembering(types.Function.get_call_type)),
            _replaced(CPUContext, "create_cfunc_wrapper", lambda *_: None),  # numba writes one for `min` and its like.
            _replaced(CPUContext, "get_abi_sizeof", cache(CPUContext.get_abi_sizeof)),
        ):
            yield


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and keeps most of them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _remembering(resolve: Callable[..., object]) -> Callable[..., object]:
    """numba would try an operator's dozens of definitions wherever it stands, and in every round of type inference."""
    signatures: dict[object, object] = {}

    def remembered(function: object, context: object, arguments: Any, keywords: Any) -> object:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        if key not in signatures:
            signatures[key] = resolve(function, context, arguments, keywords)
        return signatures[key]

    return remembered


class _Library(JITCodeLibrary):
    """A function's LLVM code, with that of all it calls. It is optimised and made runnable only if Python calls it."""

    _python_calls_it = False
    _stays_llvm = False

    def add_ir_module(self, module: ir.Module) -> None:
        self._python_calls_it |= module.name == "wrapper"
        for function in module.functions:
            if not function.is_declaration:
                # For Intel's processors LLVM would stop at 256 bits. llvmlite's own `add` knows no strings.
                set.add(function.attributes, '"prefer-vector-width"="512"')
        super().add_ir_module(module)

    def _optimize_functions(self, module: binding.ModuleRef) -> None:
        """A light pass before it is copied anywhere. Without it, a choice between two numbers may stay a branch."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                builder = self._pass_builder(level=1)
                builder.getFunctionPassManager().run(function, builder)

    def _optimize_final_module(self) -> None:
        self._stays_llvm = not self._python_calls_it
        if self._stays_llvm:
            return
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:  # Then one that is called once is always inlined.
                function.linkage = binding.Linkage.internal
        builder = self._pass_builder(level=3)
        builder.getModulePassManager().run(self._final_module, builder)

    def _pass_builder(self, level: int) -> Any:
        options = binding.create_pipeline_tuning_options(speed_level=level)
        options.loop_vectorization, options.slp_vectorization = True, False
        return binding.create_pass_builder(self._codegen._tm, options)

    def _finalize_final_module(self) -> None:
        if self._stays_llvm:
            self._finalized = True
        else:
            super()._finalize_final_module()

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._stays_llvm else self._codegen


class _NoMachineCode:
    def set_env(self, name: str, environment: object) -> None:
        """numba would write an address into the function's machine code."""
