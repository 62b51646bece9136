"""Compiling a helper only as far as LLVM's intermediate code.

numba would optimise each helper and turn it into machine code, although only the kernel that it is
inlined into ever runs. That took a sixth of the first start.
"""

from typing import Any

from numba.core import codegen, compiler


class _NoEnvironments:
    """A helper has no machine code, so there is no place to note its Python environment in."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def set_env(self, _name: str, _environment: Any) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    @property
    def codegen(self) -> Any:
        return _NoEnvironments(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class HelperPipeline(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing_context: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing_context, target, _HelperLibrary(target.codegen(), "helper"), *rest)
