"""Kernels whose loop takes two vectors of cars at a time.

A processor overlaps only a few hundred instructions, so a loop with a longer body must wait for
each division. Interleaving two iterations fills the waits, and changes no result.
"""

from collections.abc import Callable
from functools import cached_property

from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from simserver.kernels.jit import Kernel, P, R


class _Interleaved(Kernel[P, R]):
    @cached_property
    def compiled(self) -> Callable[P, R]:
        # LLVM has only a process-wide switch for this, so no other function may compile meanwhile.
        with global_compiler_lock:
            binding.set_option("", "-force-vector-interleave=2")
            try:
                return super().compiled
            finally:
                binding.set_option("", "-force-vector-interleave=0")


def interleaved_kernel(
    function: Callable[P, R], name: str | None = None, from_user: bool = False
) -> Kernel[P, R]:
    return _Interleaved(function, name, from_user)
